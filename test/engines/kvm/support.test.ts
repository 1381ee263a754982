import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createKvmEngine } from '../../../engines/kvm/engine.ts';
import { kvmIsHardwareBacked } from '../../../engines/kvm/support.ts';
import { linux, need } from '../../support/facilities.ts';
import { scratchFolder } from '../../support/paths.ts';
import { configure, HOST } from './support.ts';

test.for([
  ['fpu sse2 vmx ssse3', 'kvm_intel', true],
  ['fpu sse2 svm', 'kvm_amd', true],
  ['fpu sse2 hypervisor', 'kvm_pvm', false],
  ['fpu svm sse2 hypervisor', 'kvm_pvm', false],
  ['fpu sse2 svm_lock hypervisor', 'kvm', false],
] as const)('with the flags "%s" and %s, hardware backs KVM: %s', ([flags, module, expected]) => {
  const root = scratchFolder();
  mkdirSync(join(root, 'proc'));
  mkdirSync(join(root, 'sys', 'module', module), { recursive: true });
  writeFileSync(join(root, 'proc', 'cpuinfo'), `processor\t: 0\nflags\t\t: ${flags}\nbugs\t\t:\n`);
  expect(kvmIsHardwareBacked(root, 'x64')).toBe(expected);
});

test('a host that hides /proc is not trusted', () => {
  expect(kvmIsHardwareBacked(scratchFolder(), 'x64')).toBe(false);
});

test('it refuses spt images and other architectures, and says why', async (context) => {
  need(context, linux);
  const architecture = HOST === 'x86_64' ? 'aarch64' : 'x86_64';
  await expect(createKvmEngine({ ...configure(), mode: 'user' })).rejects.toThrow('only hvt images');
  await expect(createKvmEngine({ ...configure(), architecture })).rejects.toThrow(`is for ${architecture}`);
});
