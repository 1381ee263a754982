import { MIB } from '../../abi/architecture.ts';
import { DEFAULT_MEMORY } from '../../abi/boot.ts';
import { blobOf } from '../../hosts/web/blobs.ts';
import { reasonOf } from '../../src/errors.ts';
import { formatOf } from '../../src/saved/formats.ts';
import { leastMemory } from '../library/memory-size.ts';
import { namesOf } from '../library/options/devices.ts';
import { identify, launch, type Unikernel } from '../web/boot.ts';
import { readImage } from '../web/read-image.ts';
import type { Guest } from '../web/types.ts';
import { DiskField } from './disk-field.ts';
import { byId, download } from './dom.ts';
import { clearFigures, followFigures } from './figures.ts';
import { showImage } from './image-summary.ts';
import { clearReport, showNotice, showOutcome, showProblem, showState } from './report.ts';
import { ConsoleView } from './terminal.ts';
import { Viewer } from './viewer.ts';

/** What an example or a link fills in. */
export interface Preset {
  readonly args?: string;
  readonly memory?: string;
  readonly path?: string;
}

async function examine(file: File): Promise<Unikernel> {
  const contents = await readImage(file, 'image');
  return identify(contents, formatOf(contents.bytes) === 'snapshot' ? 'snapshot' : 'image');
}

/** The chosen image, its settings and its guest. */
export class Workbench {
  readonly #form = byId('settings', HTMLFormElement);
  readonly #args = byId('args', HTMLInputElement);
  readonly #memory = byId('memory', HTMLInputElement);
  readonly #run = byId('run', HTMLButtonElement);
  readonly #stop = byId('stop', HTMLButtonElement);
  readonly #restart = byId('restart', HTMLButtonElement);
  readonly #snapshot = byId('snapshot', HTMLButtonElement);
  readonly #console = new ConsoleView(byId('terminal', HTMLElement));
  readonly #viewer = new Viewer();
  #choice: Unikernel | undefined;
  #disks: DiskField[] = [];
  /** `over` settles once the page shows how the guest ended. */
  #running: { readonly guest: Guest; readonly over: Promise<void> } | undefined;
  #lastStep: Promise<void> = Promise.resolve();

  constructor() {
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#inTurn(() => this.#start());
    };
    this.#stop.onclick = () => this.#inTurn(() => this.#end());
    this.#snapshot.onclick = () => this.#inTurn(() => this.#save());
    this.#restart.onclick = () => this.#inTurn(() => this.#start());
  }

  /** With a preset, it also runs. A bad file leaves the guest that is there alone. */
  open(file: File | Promise<File>, preset?: Preset): void {
    const examined = Promise.resolve(file).then(examine);
    examined.catch(() => {});
    this.#inTurn(async () => {
      const choice = await examined;
      await this.#end();
      this.#choose(choice, preset ?? {});
      if (preset) await this.#start();
      else this.#run.focus();
    });
  }

  /** One step at a time, however fast the buttons are pressed. */
  #inTurn(step: () => Promise<void>): void {
    this.#lastStep = this.#lastStep.then(step).catch((error: unknown) => {
      if (!this.#running) showState('failed', 'Cannot run');
      showProblem(reasonOf(error));
    });
  }

  #choose(choice: Unikernel, { args = '', memory, path }: Preset): void {
    const { image, target, saved } = choice;
    const sizeOf = (disk: string): number | undefined =>
      saved?.origin.devices.filter((device) => device.type === 'BLOCK_BASIC').find(({ name }) => name === disk)
        ?.capacity;
    this.#choice = choice;
    this.#disks = namesOf(image.devices, 'BLOCK_BASIC').map((name) => new DiskField(name, sizeOf(name)));
    showImage(choice);
    byId('disks', HTMLElement).replaceChildren(...this.#disks.map(({ element }) => element));
    byId('viewer', HTMLElement).hidden = namesOf(image.devices, 'NET_BASIC').length === 0;
    this.#form.hidden = false;
    const megabytes = (saved?.origin.memorySize ?? Math.max(DEFAULT_MEMORY, leastMemory(image, target))) / MIB;
    this.#args.value = saved ? new TextDecoder().decode(saved.origin.commandLine) : args;
    this.#memory.value = (saved ? undefined : memory) ?? `${megabytes}`;
    this.#args.disabled = this.#memory.disabled = saved !== undefined;
    this.#viewer.reset(path);
    this.#clear();
    showState('idle', 'Ready');
  }

  #clear(): void {
    clearReport();
    clearFigures();
    this.#console.clear();
  }

  async #start(): Promise<void> {
    const choice = this.#choice;
    if (!choice || !this.#form.reportValidity()) return;
    await this.#end();
    this.#clear();
    showState('running', 'Starting');
    const guest = await launch(choice, {
      ...(!choice.saved && { args: [this.#args.value], memory: this.#memory.valueAsNumber }),
      block: Object.fromEntries(this.#disks.map(({ name, options }) => [name, options])),
      dumpcore: true,
      onNotice: showNotice,
    });
    showState('running', 'Running');
    // On a phone, it is below the settings.
    const stage = byId('stage', HTMLElement);
    if (stage.offsetTop > this.#form.offsetTop) stage.scrollIntoView({ block: 'nearest' });
    this.#setRunning({ guest, over: this.#awaitEnd(guest) });
    void this.#console.show(guest.console);
    followFigures(guest);
    if (namesOf(choice.image.devices, 'NET_BASIC').length > 0) this.#viewer.follow(guest);
  }

  async #awaitEnd(guest: Guest): Promise<void> {
    try {
      const outcome = await guest.exited;
      await Promise.all(this.#disks.map((disk) => disk.takeFrom(guest)));
      showOutcome(outcome, guest.core);
    } catch (error) {
      showState('failed', 'Failed');
      showProblem(reasonOf(error));
    }
    this.#setRunning(undefined);
  }

  async #save(): Promise<void> {
    const snapshot = await this.#running?.guest.snapshot();
    if (snapshot) download(`${this.#choice?.name.replace(/\.\w+$/, '')}.snap`, blobOf(snapshot));
  }

  async #end(): Promise<void> {
    void this.#running?.guest.stop();
    await this.#running?.over;
  }

  #setRunning(running: { guest: Guest; over: Promise<void> } | undefined): void {
    const focused = document.activeElement;
    this.#running = running;
    this.#run.disabled = byId('disks', HTMLFieldSetElement).disabled = running !== undefined;
    this.#stop.disabled = this.#restart.disabled = this.#snapshot.disabled = running === undefined;
    // A disabled button would take the keyboard's place in the page with it.
    if (focused instanceof HTMLButtonElement && focused.disabled) (running ? this.#stop : this.#run).focus();
  }
}
