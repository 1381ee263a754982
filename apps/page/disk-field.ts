import { MIB } from '../../abi/architecture.ts';
import type { BlockOptions, Guest } from '../web/types.ts';
import { button, download, make } from './dom.ts';

const BLANK_SIZE = 64 * MIB;

/** The choice of one disk. Like a real one, it keeps what a guest wrote for the next run. */
export class DiskField {
  readonly name: string;
  readonly element: HTMLElement;
  readonly #size = make('input', { type: 'number', min: '0', max: '65536', step: 'any', required: true });
  readonly #sizeLabel = make('label', {}, 'Blank, in MB', this.#size);
  readonly #summary = make('p', { className: 'hint' });
  readonly #picker = make('input', { type: 'file', hidden: true });
  readonly #download = button('Download', () => this.#contents && download(this.#fileName, this.#contents));
  readonly #erase = button('Make blank', () => this.#hold(undefined, ''));
  #contents: Blob | undefined;
  #fileName: string;

  constructor(name: string, size = BLANK_SIZE) {
    this.#size.valueAsNumber = size / MIB;
    this.name = name;
    this.#fileName = `${name}.img`;
    const buttons = [button('Choose a file…', () => this.#picker.click()), this.#download, this.#erase];
    this.element = make(
      'fieldset',
      {},
      make('legend', {}, `Disk “${name}”`),
      this.#sizeLabel,
      this.#summary,
      make('div', { className: 'buttons' }, ...buttons, this.#picker),
    );
    this.#picker.onchange = () => {
      const file = this.#picker.files?.[0];
      if (!file) return;
      this.#fileName = file.name;
      this.#hold(file, `${file.name}, which itself is never changed`);
      this.#picker.value = '';
    };
    this.#hold(undefined, '');
  }

  get options(): BlockOptions {
    return this.#contents ? { blob: this.#contents } : { size: this.#size.valueAsNumber * MIB };
  }

  /** The guest has ended. */
  async takeFrom(guest: Guest): Promise<void> {
    const contents = await guest.disk(this.name);
    this.#hold(contents, `${(contents.size / MIB).toLocaleString()} MB, as the last run left it`);
  }

  #hold(contents: Blob | undefined, summary: string): void {
    this.#contents = contents;
    this.#summary.textContent = summary;
    this.#sizeLabel.hidden = contents !== undefined;
    this.#size.disabled = contents !== undefined;
    for (const element of [this.#summary, this.#download, this.#erase]) element.hidden = contents === undefined;
  }
}
