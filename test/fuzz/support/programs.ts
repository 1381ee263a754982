// Just enough of an assembler to make calls with any arguments.
import { SYSTEM_CALLS } from '../../../abi/spt.ts';
import { putInteger } from '../../../src/debug/little-endian.ts';
import { parseImage } from '../../../src/image/parse-image.ts';

export const PROGRAM_ADDRESS = 0x18_0000;

function integer(size: number, value: bigint | number) {
  const bytes = new Uint8Array(size);
  putInteger(bytes, 0, size, value);
  return [...bytes];
}

const X86_REGISTERS = { rax: 0, rcx: 1, rdx: 2, rsi: 6, rdi: 7, r8: 8, r10: 10 };

const x86 = {
  set: (name, value) => [0x48 | (X86_REGISTERS[name] >> 3), 0xb8 | (X86_REGISTERS[name] & 7), ...integer(8, value)],
  store: (address, value) => [...x86.set('rax', value), 0x48, 0xa3, ...integer(8, address)],
  hypercall: (number, argument) => [...x86.set('rax', argument), ...x86.set('rdx', 0x500 + number), 0xef],
  systemCall: [0x0f, 0x05],
  call: (address) => [0x4c, 0x89, 0xd1, ...x86.set('rax', address), 0xff, 0xd0],
};

const aarch64 = {
  set: (name, value) =>
    [0, 1, 2, 3].flatMap((part) => {
      const field = Number((BigInt(value) >> BigInt(16 * part)) & 0xffffn);
      return integer(4, (part === 0 ? 0xd2800000 : 0xf2800000) | (part << 21) | (field << 5) | name.slice(1));
    }),
  store: (address, value) => [...aarch64.set('x0', value), ...aarch64.set('x1', address), ...integer(4, 0xf9000020)],
  hypercall: (number, argument) => [
    ...aarch64.set('x0', argument),
    ...aarch64.set('x1', 2 ** 32 + 8 * number),
    ...integer(4, 0xb9000020),
  ],
  systemCall: integer(4, 0xd4000001),
  call: (address) => [...aarch64.set('x9', address), ...integer(4, 0xd63f0120)],
};

export function assemblerFor(architecture) {
  const { set, store, hypercall, systemCall, call } = architecture === 'x86_64' ? x86 : aarch64;
  const { numberRegister, argumentRegisters } = SYSTEM_CALLS[architecture];
  return {
    store,
    hypercall,
    /** `through` is a function that makes the call, in place of an instruction here. */
    systemCall: (number, args, through?: number) => [
      ...argumentRegisters.flatMap((name, index) => set(name, args[index] ?? 0)),
      ...(through ? call(through) : [...set(numberRegister, number), ...systemCall]),
    ],
  };
}

/** The image with one more segment, which holds `code` and is where it starts. */
export function withProgram(image: Buffer, code: number[] | Buffer) {
  const count = image.readUInt16LE(56);
  const fields = [image.length, PROGRAM_ADDRESS, PROGRAM_ADDRESS, code.length, code.length, 4096];
  const header = [...integer(4, 1), ...integer(4, 5), ...fields.flatMap((field) => integer(8, field))];
  const extended = Buffer.concat([image, Buffer.from(code), image.subarray(64, 64 + 56 * count), Buffer.from(header)]);
  extended.set([...integer(8, PROGRAM_ADDRESS), ...integer(8, image.length + code.length)], 24);
  extended.writeUInt16LE(count + 1, 56);
  return extended;
}

export function symbolAddress(image: Buffer, name: string) {
  const { section } = parseImage(image, '');
  const nameOffset = Buffer.from(section('.strtab').data).indexOf(`\0${name}\0`) + 1;
  const table = Buffer.from(section('.symtab').data);
  for (let at = 0; nameOffset > 0 && at < table.length; at += 24)
    if (table.readUInt32LE(at) === nameOffset) return table.readUInt32LE(at + 8);
  return undefined;
}
