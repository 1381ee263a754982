import createCapstone from '@alexaltea/capstone-js';

const cs = await createCapstone();
const disassembler = new cs.Capstone(cs.ARCH_ARM64, cs.MODE_ARM);

/** Undefined for a word that no version of the architecture defines. */
export function disassemble(word: number, address = 0): { mnemonic: string; operands: string } | undefined {
  try {
    const [{ mnemonic, op_str }] = disassembler.disasm([...new Uint8Array(Int32Array.of(word).buffer)], address);
    return { mnemonic, operands: op_str };
  } catch {
    return undefined;
  }
}

export function spell(word: number) {
  const { mnemonic = 'undefined', operands = '' } = disassemble(word) ?? {};
  return `${mnemonic} ${operands}`.trim();
}
