import { closeSync, openSync, readSync } from 'node:fs';
import { reasonOf, TenderError } from '../../src/errors.ts';

/** Of x86's flags, those that say which instructions a program has, beyond what every x86_64 does. */
const INSTRUCTIONS =
  /^(pni|s?sse[34]|avx|amx|v?aes|v?pclmul|sha|gfni|bmi|adx|abm|fma|f16c|xop|tbm|mov(be|dir)|popcnt|cx16|lahf|3dnow|rd(rand|seed|tscp|pid)$|xsave$|clflushopt|clwb|rtm|serialize|apx)/;
/** Linux makes up each CPU's entry as it is read, which is slow, so the first has to do. */
const FIRST_ENTRY = 8192;

let known: string[] | undefined;

/** The extensions of this Linux host's CPU. */
export function hostCpuFeatures(): readonly string[] {
  if (known) return known;
  const text = Buffer.alloc(FIRST_ENTRY);
  try {
    const fd = openSync('/proc/cpuinfo', 'r');
    readSync(fd, text);
    closeSync(fd);
  } catch (error) {
    throw new TenderError('HOST_FAILURE', `cannot read /proc/cpuinfo (${reasonOf(error)}); use --engine=jit`);
  }
  const [, heading, names = ''] = /^(flags|Features)\s*: (.*)$/m.exec(text.toString('latin1')) ?? [];
  known = names.split(' ').filter((name) => (heading === 'flags' ? INSTRUCTIONS.test(name) : /^\w+$/.test(name)));
  return known;
}
