import { MIB, PAGE_SIZE } from '../../abi/architecture.ts';
import { HVT_BOOT_INFO } from '../../abi/hvt.ts';
import { concat, viewOf } from '../../src/bytes.ts';
import { GuestFault } from '../../src/errors.ts';
import { BoardTender } from '../../src/machine/board-tender.ts';
import { enterWithBootInfo } from '../../src/machine/boot-info.ts';
import { whenRoom } from '../../src/machine/calls.ts';
import { bootTime, systemTime } from '../../src/machine/paravirtual-clock.ts';
import type { Services } from '../../src/machine/tender.ts';
import { writeWide } from '../../src/memory/wide.ts';
import { type Channel, ChannelReader } from './channel.ts';
import { Idleness, SHORTEST_NAP_MS } from './idleness.ts';
import { NetworkChannels } from './network-channels.ts';
import { encodeSubjectInfo, SUBJECT_INFO } from './subject-info.ts';

const FIRST_IMAGE_ADDRESS = 2 * MIB;
/** An element is a time stamp, then text that is padded with zeros. */
const DEBUG_LOG: Channel = {
  name: 'debuglog',
  address: MIB,
  size: 0x2_0000,
  protocol: 0xf007_8909_4b6f_70cfn,
  elementSize: 64,
};
const TIME_INFO = { name: 'time_info', address: 0x1_8000, size: PAGE_SIZE, writable: false };
const EXIT_EVENT = { name: 'solo5_exit', event: 1 };
/** The start and the end of the current minor frame. Here a new one starts whenever the guest looks. */
const SCHEDULING_INFO = SUBJECT_INFO.address + SUBJECT_INFO.size;
/** Solo5 cannot represent a rate of 1 GHz or less, so the schedule has ticks of its own. */
const TICKS_PER_NANOSECOND = 2;
const TICKS_PER_SECOND = TICKS_PER_NANOSECOND * 1e9;
const FRAME_TICKS = TICKS_PER_SECOND / 1000;

/** As much of the Muen separation kernel, and of the subjects around a guest, as Solo5's muen bindings use. */
export class MuenTender extends BoardTender {
  readonly #log: ChannelReader;
  readonly #networks: readonly NetworkChannels[];
  readonly #subjectInfo: Uint8Array;
  readonly #idleness: Idleness;

  constructor(services: Services) {
    super(services, true);
    const { nets, manifest } = services.devices;
    this.#log = new ChannelReader(this.memory, DEBUG_LOG);
    this.#networks = [...nets].map(
      ([handle, net], index) => new NetworkChannels(this.services, manifest[handle - 1].name, net, index),
    );
    const channels = [{ ...DEBUG_LOG, writable: true }, ...this.#networks.flatMap(({ resources }) => resources)];
    this.#subjectInfo = encodeSubjectInfo('unikernel', TICKS_PER_SECOND, [TIME_INFO, ...channels, EXIT_EVENT]);
    this.#idleness = new Idleness(services.engine);
  }

  override load(address: number, size: number, view: DataView, at: number): void {
    const offset = address - SUBJECT_INFO.address;
    if (offset + size <= SUBJECT_INFO.size) {
      for (let index = 0; index < size; index++) view.setUint8(at + index, this.#subjectInfo[offset + index]);
    } else if (size === 8 && (address === SCHEDULING_INFO || address === SCHEDULING_INFO + 8)) {
      const start = systemTime(this.services) * TICKS_PER_NANOSECOND;
      writeWide(view, at, address === SCHEDULING_INFO ? start : start + FRAME_TICKS);
      this.#idleness.noteClockRead();
      // Each line of the log is stamped with the time, so none is ever overwritten before it has been read.
      this.flush();
    } else super.load(address, size, view, at);
  }

  override callHypervisor(): void {
    const event = Number(this.services.engine.registers.get('rax') & 0xffn);
    if (event !== EXIT_EVENT.event) throw this.lacks(`triggered event ${event}`);
    this.powerOff();
  }

  override pause(): void {
    const networks = this.#networks;
    const nowMs = (): number => systemTime(this.services) / 1e6;
    const start = nowMs();
    const end = start + this.#idleness.napAt(start);
    this.flush();
    for (const network of networks) network.beginPause();
    this.sleep(
      () => Math.max(end - nowMs(), SHORTEST_NAP_MS),
      () => {
        if (nowMs() < end && !networks.some(({ hasNews }) => hasNews)) return false;
        for (const network of networks) network.endPause();
        return true;
      },
    );
  }

  override onHalt(): void {
    throw new GuestFault('the guest halted the CPU, and nothing can wake it');
  }

  protected start(commandLine: Uint8Array): void {
    const { services } = this;
    enterWithBootInfo(services, commandLine, HVT_BOOT_INFO, TICKS_PER_SECOND);
    if (services.image.segments[0].address < FIRST_IMAGE_ADDRESS)
      throw new GuestFault('the image starts below 2 MiB, where a muen subject has its channels');
    const timeInfo = viewOf(this.memory.bytes.subarray(TIME_INFO.address));
    timeInfo.setBigUint64(0, bootTime(services) / 1000n, true);
    writeWide(timeInfo, 8, TICKS_PER_SECOND);
  }

  protected update(): void {
    for (const network of this.#networks) network.receive();
  }

  protected override flush(): void {
    const lines: Uint8Array[] = [];
    for (let element = this.#log.peek(); element; element = this.#log.peek()) {
      lines.push(element.subarray(8).filter((byte) => byte !== 0));
      this.#log.take();
    }
    if (lines.length > 0) this.print(concat(lines));
    for (const network of this.#networks) whenRoom(this.services, () => network.transmit());
  }
}
