import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';

const CANCEL_AND_RESET = '\x18\x1bc';
const HIDE_CURSOR = '\x1b[?25l';
/** The sequences for which xterm.js does one thing as often as they say, even two billion times. */
const COUNTED = 'ILMSTZb';

/** Shows a guest's console. Solo5 has no input, so keys are left to the page. */
export class ConsoleView {
  readonly #terminal = new Terminal({
    convertEol: true,
    disableStdin: true,
    scrollback: 5000,
    fontSize: 13,
    fontFamily: 'ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace',
    theme: { background: '#11161d', foreground: '#dbe3ec' },
    logLevel: 'off',
    // A link that a guest prints stays text.
    linkHandler: { activate: () => {} },
  });
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;

  constructor(parent: HTMLElement) {
    const terminal = this.#terminal;
    const fit = new FitAddon();
    terminal.loadAddon(fit);
    terminal.open(parent);
    terminal.textarea?.setAttribute('aria-label', 'Console output. The arrow and page keys scroll it');
    terminal.textarea?.setAttribute('inputmode', 'none');
    terminal.attachCustomKeyEventHandler((event) => {
      const lines = { ArrowUp: -1, ArrowDown: 1, PageUp: -terminal.rows, PageDown: terminal.rows }[event.key];
      if (lines === undefined || event.type !== 'keydown') return false;
      terminal.scrollLines(lines);
      event.preventDefault();
      return false;
    });
    for (const final of COUNTED)
      terminal.parser.registerCsiHandler(
        { final },
        ([count]) => Number(count) > Math.max(terminal.cols, terminal.rows),
      );
    new ResizeObserver(() => fit.fit()).observe(parent);
  }

  clear(): void {
    void this.#reader?.cancel();
    this.#terminal.write(CANCEL_AND_RESET + HIDE_CURSOR);
  }

  /** Reads no faster than it draws, which holds back a guest that floods it. */
  async show(output: ReadableStream<Uint8Array>): Promise<void> {
    const reader = output.getReader();
    this.#reader = reader;
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      const { value } = next;
      await new Promise<void>((resolve) => this.#terminal.write(value, resolve));
    }
  }
}
