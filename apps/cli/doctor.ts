import { closeSync, openSync } from 'node:fs';
import type { Command } from 'commander';
import { Status } from '../../abi/statuses.ts';
import { HOST_ARCHITECTURE } from '../../engines/process/system-calls.ts';
import { loadKoffi } from '../../hosts/node/koffi.ts';
import { confine } from '../../hosts/node/sandbox/confine.ts';
import { reasonOf, systemCode } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { ENGINES } from '../library/engines.ts';
import { withExample } from './help.ts';
import { writeText } from './output.ts';
import { tryGuest } from './trial.ts';

const NAME_WIDTH = 13;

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

  // Last, since there is no way back out.
  writeText(1, "\nThe tender's own sandbox:\n");
  const gaps = confine({ sockets: false, files: [] });
  for (const text of gaps.length > 0 ? gaps.map((gap) => `no: ${gap}`) : ['works']) row('sandbox', text);
}

export function addDoctorCommand(program: Command): void {
  withExample(program.command('doctor'), 'ts-tender doctor')
    .description('try each engine and TAP access, and say how to get what is missing')
    .action(examine);
}
