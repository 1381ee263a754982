import { hostClock } from '../../src/devices/clock.ts';
import { DEFAULT_MTU, type NetDevice, type NetSettings } from '../../src/devices/net/net-device.ts';
import { doorbellPoller } from '../../src/devices/net/net-poller.ts';
import { badOption } from '../../src/errors.ts';
import type { EndRequest, Host } from '../../src/host.ts';
import { nowMs } from '../../src/time.ts';
import { Cable } from './cable.ts';
import { MessageConsole } from './console.ts';
import { openDisk } from './disk.ts';
import { EventDoorbell } from './doorbell.ts';
import { relayFrames } from './frame-relay.ts';
import type { CallerMessage, FrameMessage, HostMessage, Post, Wiring } from './messages.ts';
import { startTabGateway, type TabGateway } from './network.ts';
import { MessageStream } from './streams.ts';
import { emptyTally } from './usage.ts';

const USAGE_EVERY_MS = 250;

const refuse = (what: string): Promise<never> =>
  Promise.reject(badOption(`a browser has no ${what}; use the command line`));

/** The world around a machine in a worker. All that it shares with its caller is messages. */
export class WebWorld {
  readonly host: Host;
  readonly #wiring: Wiring;
  readonly #post: Post<HostMessage>;
  readonly #doorbell = new EventDoorbell();
  readonly #console: MessageConsole;
  readonly #tally = emptyTally();
  readonly #cables: Cable[] = [];
  readonly #gateways = new Map<number, TabGateway>();
  readonly #relays = new Map<number, (message: FrameMessage) => void>();
  readonly #streams = new Map<number, MessageStream>();
  readonly #startedAt = nowMs();
  #wokeAt = this.#startedAt;
  #endRequest: EndRequest | undefined;
  #wantsSnapshot = false;

  constructor(wiring: Wiring, post: Post<HostMessage>) {
    this.#wiring = wiring;
    this.#post = post;
    this.#console = new MessageConsole(post);
    this.host = {
      sharesThread: true,
      doorbell: this.#doorbell,
      endRequest: () => this.#endRequest,
      snapshots: {
        isWanted: () => this.#wantsSnapshot,
        deliver: (result) => {
          this.#wantsSnapshot = false;
          if (result instanceof Uint8Array) post({ type: 'snapshot', result }, [result]);
          else post({ type: 'snapshot', result: { code: result.code, message: result.message } });
        },
      },
      notify: (notice) => post({ type: 'notice', notice }),
      openClock: () => hostClock(() => BigInt(Math.floor(nowMs() * 1e6))),
      openConsole: () => this.#console,
      openNet: (handle, settings) => this.#openNet(handle, settings),
      openDisk: async (handle, settings) =>
        openDisk(wiring.disks.get(handle) ?? 0, handle, settings, this.#tally, post),
      openPoller: async (nets) => doorbellPoller(nets, this.#doorbell),
      openLog: (purpose) => refuse(`file for a ${purpose}`),
      openDebugger: () => refuse('port for gdb'),
      processId: 1,
      findTouchedPages: async () => () => true,
      async saveCore(_folder, name, { size, pieces }): Promise<string> {
        // A view would take the whole of the guest's memory with it.
        const copies = pieces.map(({ offset, bytes }) => ({ offset, bytes: bytes.slice() }));
        post(
          { type: 'core', core: { size, pieces: copies } },
          copies.map(({ bytes }) => bytes),
        );
        return name;
      },
    };
  }

  receive(message: CallerMessage): void {
    if (message.type === 'end') {
      this.#endRequest ??= message.request;
      this.#doorbell.ring();
    } else if (message.type === 'snapshot') {
      this.#wantsSnapshot = true;
      this.#doorbell.ring();
    } else if (message.type === 'console-taken') {
      this.#console.release();
      this.#doorbell.ring();
    } else if (message.type === 'connect') {
      const { id, handle, guestPort } = message;
      const stream = new MessageStream(id, this.#post, () => this.#streams.delete(id));
      this.#streams.set(id, stream);
      this.#gateways.get(handle)?.admit(stream, guestPort);
    } else if (message.type === 'connection') this.#streams.get(message.id)?.receive(message);
    else this.#relays.get(message.handle)?.(message);
  }

  /** For `Machine.run`. */
  readonly betweenSlices = async (): Promise<void> => {
    this.#account(USAGE_EVERY_MS);
    this.#console.pump();
    for (const cable of this.#cables) cable.pump();
    await this.#doorbell.sleep();
    this.#wokeAt = nowMs();
  };

  /** The machine has ended. Sends on what it left behind. */
  async close(): Promise<void> {
    this.#account(0);
    this.#console.release();
    for (const cable of this.#cables) {
      cable.isHeld = false;
      cable.pump();
    }
    await Promise.all(Array.from(this.#gateways.values(), (gateway) => gateway.close()));
    this.#doorbell.close();
  }

  #account(reportAfterMs: number): void {
    const now = nowMs();
    this.#tally.cpuMs += now - this.#wokeAt;
    if (now - this.#startedAt < this.#tally.elapsedMs + reportAfterMs) return;
    this.#tally.elapsedMs = now - this.#startedAt;
    this.#post({ type: 'usage', usage: this.#tally });
  }

  async #openNet(handle: number, { name, mtu = DEFAULT_MTU }: NetSettings): Promise<NetDevice> {
    const source = this.#wiring.nets.get(handle);
    const cable = new Cable(mtu, this.#doorbell, this.#tally);
    this.#cables.push(cable);
    const onNotice = (notice: string): void => this.host.notify(`${name}: ${notice}`);
    if (source?.kind === 'user')
      this.#gateways.set(handle, await startTabGateway(cable, { subnet: source.subnet, mtu, onNotice }));
    else this.#relays.set(handle, relayFrames(cable, handle, this.#post));
    return cable;
  }
}
