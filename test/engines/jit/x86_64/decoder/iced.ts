// Puts iced-x86's answer and ours into the same words.
import iced from 'iced-x86';
import { type Instruction, NO_REGISTER, type Operand } from '../../../../../engines/jit/x86_64/decoder/instruction.ts';

const { CpuidFeature, MemorySizeExt, Mnemonic, OpKind, Register, RegisterExt } = iced;

const FEATURES = new Set(
  `INTEL8086 INTEL186 INTEL286 INTEL386 INTEL486 X64 AES CLFSH CMOV CMPXCHG16B CPUID CX8 FPU FPU287 FPU387 FXSR LZCNT MMX
  MSR MULTIBYTENOP PAUSE PCLMULQDQ POPCNT PREFETCHW RDPMC RDRAND RDSEED RDTSCP SSE SSE2 SSE3 SSSE3 SSE4_1 SSE4_2 SYSCALL
  TSC BMI1 BMI2 ADX MOVBE`.split(/\s+/),
);
/** These raise #UD whatever they are called. */
const UNDEFINED = /^(ud0|ud1|rsm)$/;
const CONDITIONS = 'o no b ae e ne be a s ns p np l ge le g'.split(' ');
const SUFFIXES: Record<number, string> = { 1: 'b', 2: 'w', 4: 'd', 8: 'q' };
const STRINGS = /^(movs|cmps|stos|lods|scas|ins|outs)$/;
const WITHOUT_OPERANDS = /^(nop|xlatb|(movs|cmps|stos|lods|scas|ins|outs)[bwdq]:)/;

function ourName({ mnemonic, size, condition, addressSize }: Instruction) {
  if (/^(j|set|cmov)cc$/.test(mnemonic)) return mnemonic.slice(0, -2) + CONDITIONS[condition];
  if (STRINGS.test(mnemonic)) return `${mnemonic}${SUFFIXES[size]}:`;
  if (/^(pushf|popf|iret)$/.test(mnemonic)) return mnemonic + (size === 2 ? '' : SUFFIXES[size]);
  const renamed: Record<string, string | undefined> = {
    cbw: { 2: 'cbw', 4: 'cwde', 8: 'cdqe' }[size],
    cwd: { 2: 'cwd', 4: 'cdq', 8: 'cqo' }[size],
    jrcxz: addressSize === 4 ? 'jecxz' : 'jrcxz',
    xlat: 'xlatb',
    fwait: 'wait',
    prefetch: 'nop',
  };
  return renamed[mnemonic] ?? mnemonic.replace(/^(mov|push|pop)(seg|cr|dr)$/, '$1').replace(/^(jmp|call)f$/, '$1');
}

function icedName(instruction: iced.Instruction) {
  const name = Mnemonic[instruction.mnemonic].toLowerCase();
  if (instruction.isStringInstruction) return `${name}:`;
  if (/^(reservednop|prefetch|endbr|rdssp|cldemote)/.test(name)) return 'nop';
  const renamed: Record<string, string> = { sal: 'shl', sysretq: 'sysret', wbnoinvd: 'wbinvd' };
  return renamed[name] ?? name.replace(/(?<=fxsave|fxrstor|pcmpestr.)64$/, '');
}

function address(base: number, index: number, shift: number, offset: bigint, size: number, segment = '') {
  // We round an address beyond 2^53.
  const displacement = Number(BigInt.asIntN(8 * size, offset));
  return `${segment}[${base}+${index}<<${index === NO_REGISTER ? 0 : shift}+${displacement}]${size}`;
}

function ourOperand(operand: Operand) {
  if (operand.kind === 'target') return `to ${operand.address}`;
  if (operand.kind === 'immediate') {
    return `#${BigInt.asUintN(8 * operand.size, (BigInt(operand.high) << 32n) | BigInt(operand.value >>> 0))}`;
  }
  if (operand.kind === 'register') return `r${operand.index}${operand.highByte ? 'h' : ''}/${operand.size}`;
  if (operand.kind !== 'memory') return `${operand.kind}${operand.index}`;
  const { base, index, shift, displacement, addressSize, segment, size } = operand;
  const offset = BigInt(Math.min(displacement, 2 ** 63 - 1024));
  return `${address(base, index, shift, offset, addressSize, segment)}/${size}`;
}

function numberOf(register: number) {
  return RegisterExt.isGPR(register) ? RegisterExt.number(RegisterExt.fullRegister(register)) : NO_REGISTER;
}

function icedRegister(register: number) {
  const name = Register[register];
  if (RegisterExt.isGPR(register))
    return `r${numberOf(register)}${/^.H$/.test(name) ? 'h' : ''}/${RegisterExt.size(register)}`;
  const files: Record<string, string> = { XM: 'xmm', MM: 'mmx', ST: 'st', CR: 'control', DR: 'debug' };
  return `${files[name.slice(0, 2)] ?? 'segment'}${RegisterExt.number(register)}`;
}

function icedOperand(instruction: iced.Instruction, position: number, ours: Instruction) {
  const kind = instruction.opKind(position);
  if (kind === OpKind.Register) return icedRegister(instruction.opRegister(position));
  if (kind === OpKind.NearBranch64) return `to ${BigInt.asIntN(64, instruction.nearBranchTarget)}`;
  if (kind !== OpKind.Memory) {
    const bits = /(\d+)(_2nd)?$/.exec(OpKind[kind])?.[1];
    return `#${BigInt.asUintN(Number(bits), instruction.immediate(position))}`;
  }
  const { memoryBase, memoryIndex, memoryIndexScale, memoryDisplacement, memorySegment, memorySize } = instruction;
  const segment = memorySegment === Register.FS ? 'fs' : memorySegment === Register.GS ? 'gs' : '';
  const addressSize = memoryBase === Register.None ? ours.addressSize : RegisterExt.size(memoryBase);
  const shift = Math.log2(memoryIndexScale);
  const place = address(numberOf(memoryBase), numberOf(memoryIndex), shift, memoryDisplacement, addressSize, segment);
  return `${place}/${MemorySizeExt.size(memorySize)}`;
}

function words(name: string, length: number, lock: boolean, operands: string[]) {
  // The two disagree on whether st0 and rdi are worth spelling out.
  const spelt = WITHOUT_OPERANDS.test(name) ? [] : operands.filter((text) => text !== 'st0');
  return `${length}: ${lock ? 'lock ' : ''}${name} ${spelt.join(', ')}`;
}

export function describeOurs(ours: Instruction) {
  if (/^(invalid|overlong|truncated)$/.test(ours.mnemonic)) return 'invalid';
  const repeat = STRINGS.test(ours.mnemonic) ? (ours.repeat ?? '') : '';
  return words(ourName(ours) + repeat, ours.next - ours.address, ours.lock, ours.operands.map(ourOperand));
}

/** An extension that we lack counts as invalid. `ours` supplies only what iced-x86 does not report. */
export function describeIced(instruction: iced.Instruction, ours: Instruction) {
  const name = icedName(instruction);
  const known =
    /^(nop|tzcnt|wbinvd|vmcall)$/.test(name) ||
    instruction.cpuidFeatures().every((id) => FEATURES.has(CpuidFeature[id]));
  if (instruction.isInvalid || !known || UNDEFINED.test(name)) return 'invalid';
  const operands: string[] = [];
  if (!WITHOUT_OPERANDS.test(name)) {
    for (let i = name.startsWith('maskmov') ? 1 : 0; i < instruction.opCount; i++)
      operands.push(icedOperand(instruction, i, ours));
  }
  const prefix = instruction.hasRepnePrefix ? 'repne' : instruction.hasRepPrefix ? 'rep' : '';
  return words(
    name + (instruction.isStringInstruction ? prefix : ''),
    instruction.length,
    instruction.hasLockPrefix,
    operands,
  );
}
