/** An optional part of an instruction set. */
export interface Extension {
  readonly name: string;
  /** The most portable engine that runs the instruction. `process` needs a CPU that has it. */
  readonly engine: 'jit' | 'unicorn' | 'process';
}
