import { closeSync, openSync } from 'node:fs';
import type { Command } from 'commander';
import type { Architecture } from '../../abi/architecture.ts';
import { Status } from '../../abi/statuses.ts';
import { HOST_ARCHITECTURE } from '../../engines/process/system-calls.ts';
import { loadKoffi } from '../../hosts/node/koffi.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { reasonOf, systemCode } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { ENGINES, type EngineName } from '../library/engines.ts';
import { withExample } from './help.ts';
import { writeText } from './output.ts';

const TRIAL = { args: ['Hello_Solo5'], memory: 2, timeout: 20_000 } as const;
const NAME_WIDTH = 13;

type Verdict = { readonly engine: EngineName } | { readonly problem: string };

/** An engine can look usable and not be, so this boots a guest on it. */
async function tryGuest(engine: EngineName | 'auto', architecture: Architecture, target: string): Promise<Verdict> {
  const { boot } = await import('../library/boot.ts');
  try {
    const guest = await boot(packageFile('images', architecture, `test_hello.${target}`), { ...TRIAL, engine });
    const outcome = await guest.exited;
    if (outcome.status === 0 && guest.output.includes('SUCCESS')) return { engine: guest.engine };
    return { problem: `a test guest failed on it (${'message' in outcome ? outcome.message : outcome.kind})` };
  } catch (error) {
    return { problem: reasonOf(error).replace(/^the \w+ engine cannot run this guest: /, '') };
  }
}

function tapProblem(): string | undefined {
  if (process.platform !== 'linux') return 'TAP interfaces work on Linux only';
  try {
    loadKoffi('DEVICE_UNAVAILABLE', 'a TAP interface');
    closeSync(openSync('/dev/net/tun', 'r+'));
    return undefined;
  } catch (error) {
    const code = systemCode(error);
    if (code === 'DEVICE_UNAVAILABLE') return reasonOf(error);
    const remedy =
      code === 'EACCES'
        ? 'run "sudo chmod 666 /dev/net/tun"'
        : 'run "sudo modprobe tun", or start the container with --device=/dev/net/tun';
    return `/dev/net/tun does not open (${reasonOf(error)}); ${remedy}`;
  }
}

function row(name: string, text: string): void {
  writeText(1, `  ${name.padEnd(NAME_WIDTH)}${printable(text)}\n`);
}

async function examine(): Promise<void> {
  writeText(1, `Node ${process.versions.node} on ${process.platform} ${process.arch}\n\nEngines, fastest first:\n`);
  for (const { name: engine, passedOver } of ENGINES) {
    const verdict = await tryGuest(engine, HOST_ARCHITECTURE, 'hvt');
    const doubt = passedOver?.();
    row(
      engine,
      'problem' in verdict ? `no: ${verdict.problem}` : doubt ? `works, but auto passes it over: ${doubt}` : 'works',
    );
  }

  writeText(1, '\nWhat --engine=auto picks:\n');
  for (const architecture of ['x86_64', 'aarch64'] as const) {
    for (const target of ['hvt', 'spt']) {
      const verdict = await tryGuest('auto', architecture, target);
      row(`${architecture} ${target}`, 'engine' in verdict ? verdict.engine : `nothing: ${verdict.problem}`);
      if ('problem' in verdict) process.exitCode = Status.FAILURE;
    }
  }

  writeText(1, '\nNetworks:\n');
  row('@user', 'needs no set-up and no root');
  const problem = tapProblem();
  row('TAP', problem ? `no: ${problem}` : 'works; make one with "sudo ip tuntap add tap100 mode tap user $USER"');
}

export function addDoctorCommand(program: Command): void {
  withExample(program.command('doctor'), 'ts-tender doctor')
    .description('try each engine and TAP access, and say how to get what is missing')
    .action(examine);
}
