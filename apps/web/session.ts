import { sparseBlob } from '../../hosts/web/blobs.ts';
import { type CallerMessage, type Post, postingTo } from '../../hosts/web/messages.ts';
import { emptyTally, type Usage } from '../../hosts/web/usage.ts';
import { TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { MachineSpec } from '../../src/machine/spec.ts';
import { SnapshotAsker } from '../library/snapshot-requests.ts';
import { after } from '../library/timer.ts';
import { Attachments } from './attachments.ts';
import { ConsoleCapture } from './console-capture.ts';
import { asTenderError, type Order, type WorkerMessage } from './messages.ts';
import type { Settings } from './options.ts';
import { returnWorker, takeWorker } from './workers.ts';

interface Deferred<Value> {
  readonly promise: Promise<Value>;
  resolve(value: Value): void;
  reject(error: unknown): void;
}

/** Nobody has to wait for it. */
function deferred<Value>(): Deferred<Value> {
  const ways = { resolve(_value: Value): void {}, reject(_error: unknown): void {} };
  const promise = new Promise<Value>((resolve, reject) => Object.assign(ways, { resolve, reject }));
  promise.catch(() => {});
  return { promise, ...ways };
}

function workerFailure({ message }: Partial<ErrorEvent>): TenderError {
  if (message) return asTenderError(message);
  return new TenderError('HOST_FAILURE', "cannot load the guest's worker; serve worker.js from the page's own origin");
}

/** A guest's life, as its caller's thread follows it. */
export class Session {
  readonly capture: ConsoleCapture;
  readonly attachments: Attachments;
  readonly snapshots: SnapshotAsker;
  usage: Usage = emptyTally();
  core: Blob | undefined;
  readonly #channel = new MessageChannel();
  readonly #post: Post<CallerMessage> = postingTo(this.#channel.port1);
  readonly #started = deferred<void>();
  readonly #ended = deferred<Outcome>();
  readonly #worker = takeWorker();
  readonly #settings: Settings;
  #cancelTimeout: (() => void) | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.capture = new ConsoleCapture(() => this.#post({ type: 'console-taken' }));
    this.attachments = new Attachments(settings.devices, this.#post);
    const post = this.#post;
    this.snapshots = new SnapshotAsker({
      set wantsSnapshot(_: boolean) {
        post({ type: 'snapshot' });
      },
    });
    this.#channel.port1.onmessage = ({ data }) => this.#receive(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#finish(workerFailure(event));
    };
  }

  get outcome(): Promise<Outcome> {
    return this.#ended.promise;
  }

  start(spec: Omit<MachineSpec, 'devices'>, kit: Promise<Order['kit']>): Promise<void> {
    const { timeout, signal } = this.#settings;
    const { specs: devices, wiring } = this.attachments;
    const port = this.#channel.port2;
    if (timeout !== undefined)
      this.#cancelTimeout = after(timeout, () => this.#post({ type: 'end', request: 'timeout' }));
    if (signal?.aborted) this.stop();
    signal?.addEventListener('abort', this.stop);
    const send = (order: Order): void => this.#worker.postMessage(order, [port]);
    kit
      .then((kit) => send({ spec: { ...spec, devices }, wiring, kit, port }))
      .catch((error) => this.#finish(asTenderError(error)));
    return this.#started.promise;
  }

  readonly stop = (): void => this.#post({ type: 'end', request: 'stopped' });

  #receive(message: WorkerMessage): void {
    if (message.type === 'console') this.capture.receive(message.bytes);
    else if (message.type === 'notice') this.#settings.onNotice?.(message.notice);
    else if (message.type === 'usage') this.usage = message.usage;
    else if (message.type === 'core') this.core = sparseBlob(message.core);
    else if (message.type === 'started') this.#started.resolve();
    else if (message.type === 'ended') this.#finish(message.outcome);
    else if (message.type === 'failed') this.#finish(new TenderError(message.code, message.message));
    else if (message.type === 'snapshot') {
      const { result } = message;
      this.snapshots.receive(result instanceof Uint8Array ? result : new TenderError(result.code, result.message));
    } else this.attachments.receive(message);
  }

  #finish(result: Outcome | TenderError): void {
    this.#cancelTimeout?.();
    this.#settings.signal?.removeEventListener('abort', this.stop);
    this.#channel.port1.close();
    this.#worker.onerror = null;
    this.attachments.release();
    this.capture.finish();
    this.snapshots.close();
    if (result instanceof TenderError) {
      this.#worker.terminate();
      this.#started.reject(result);
      this.#ended.reject(result);
    } else {
      returnWorker(this.#worker);
      this.#ended.resolve(result);
    }
  }
}
