import { FIRST_IMAGE_ADDRESS, PAGE_SIZE } from '../../abi/architecture.ts';
import { TRAP_COOKIE } from '../../abi/hvt.ts';
import { Status } from '../../abi/statuses.ts';
import { deliverArmTrap } from '../cpu/aarch64/deliver-trap.ts';
import { PROGRAM_COUNTER, type RegisterSnapshot, STACK_POINTER, snapshotRegisters } from '../cpu/registers.ts';
import type { Trap } from '../cpu/trap.ts';
import { deliverX86Trap } from '../cpu/x86_64/deliver-trap.ts';
import { allows } from '../memory/memory.ts';
import type { TenderState } from './saved-state.ts';
import type { Crash, Services } from './tender.ts';

/** A handler that keeps trapping would otherwise run for ever. */
const MAX_NESTED_TRAPS = 8;

type TrapScene = Pick<Crash, 'trap' | 'registers'>;

/** Hands traps to the guest's own handler, and remembers them for the abort that usually follows. */
export class TrapRouter {
  readonly #services: Services;
  /** The trap that the guest's handler was first entered for. */
  #outermost: Required<TrapScene> | undefined;
  #handler: { pc: bigint; sp: bigint } | undefined;
  #nested = 0;
  readonly #guardsImage: boolean;

  /** Without `guardsImage`, the guest's own page tables are taken to protect its image, so its handler sees it all. */
  constructor(services: Services, guardsImage = true) {
    this.#services = services;
    this.#guardsImage = guardsImage;
  }

  route(trap: Trap): void {
    const { image, engine, end } = this.#services;
    const { architecture } = image;
    const registers = snapshotRegisters(architecture, engine.registers);
    const fault = (message: string, scene: TrapScene): void =>
      end({ kind: 'fault', status: Status.FAILURE, message, ...scene });

    this.#nested = this.#isInHandler(registers) ? this.#nested + 1 : 0;
    const outermost = this.#nested > 0 && this.#outermost ? this.#outermost : { trap, registers };
    this.#outermost = outermost;
    const deliver = architecture === 'x86_64' ? deliverX86Trap : deliverArmTrap;
    if (this.#guardsImage && this.#breaksHostProtection(trap)) fault('host/guest translation fault', outermost);
    else if (this.#nested > MAX_NESTED_TRAPS) fault("the guest's trap handler trapped too", outermost);
    else if (!deliver(trap, engine.registers, engine.memory)) fault('a trap with no handler', outermost);
    this.#handler = {
      pc: engine.registers.get(PROGRAM_COUNTER[architecture]),
      sp: engine.registers.get(STACK_POINTER[architecture]),
    };
  }

  save(): TenderState {
    return { handlerPc: this.#handler?.pc, handlerSp: this.#handler?.sp, nestedTraps: BigInt(this.#nested) };
  }

  restore({ handlerPc: pc, handlerSp: sp, nestedTraps = 0n }: TenderState): void {
    this.#handler = pc === undefined || sp === undefined ? undefined : { pc, sp };
    this.#nested = Number(nestedTraps);
  }

  /** The trap that an abort comes from, if it comes from the trap handler. */
  sceneOfAbort(cookie: number): TrapScene {
    const { image, engine } = this.#services;
    const last = this.#outermost;
    if (image.architecture === 'aarch64') {
      return last && (this.#nested > 0 || engine.registers.get('elr_el1') === last.registers.pc) ? last : {};
    }
    if (!allows(engine.memory.layout, cookie, TRAP_COOKIE.size, 'read')) return {};
    const field = (name: keyof typeof TRAP_COOKIE): bigint => engine.memory.readU64(cookie + TRAP_COOKIE[name]);
    if (last && (this.#nested > 0 || field('rsp') === last.registers.rsp)) return last;
    // The guest reports a trap of its own making, so the cookie is all that is known of it.
    const now = snapshotRegisters('x86_64', engine.registers);
    return { registers: { ...now, rip: field('rip'), rsp: field('rsp'), rflags: field('rflags') } };
  }

  /** The trap whose handler is running now. */
  unfinished(): TrapScene | undefined {
    const { image, engine } = this.#services;
    return this.#isInHandler(snapshotRegisters(image.architecture, engine.registers)) ? this.#outermost : undefined;
  }

  #isInHandler(registers: RegisterSnapshot): boolean {
    if (!this.#handler) return false;
    const { architecture } = this.#services.image;
    const depth = this.#handler.sp - registers[STACK_POINTER[architecture]];
    return registers[PROGRAM_COUNTER[architecture]] === this.#handler.pc || (depth > 0n && depth < PAGE_SIZE);
  }

  /** Solo5's tenders guard the image from outside the guest, so its handler never sees these. */
  #breaksHostProtection(trap: Trap): boolean {
    if (trap.cause !== 'memory' || trap.access === 'read' || trap.address < FIRST_IMAGE_ADDRESS) return false;
    const { layout } = this.#services.engine.memory;
    return trap.address < layout.size && !allows(layout, Number(trap.address), 1, trap.access);
  }
}
