// The ways to run a web server's image in a network namespace, and the load that wrk puts on it.
import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { packageFile } from '../../hosts/node/package-files.ts';
import { program } from '../../test/support/facilities.ts';
import type { Bench } from './bench.ts';
import type { PrivateNetwork } from './namespace.ts';
import { type Argv, start } from './programs.ts';
import { engines, HOST, upstream } from './runners.ts';

export interface Server {
  readonly name: string;
  readonly argv: Argv;
  readonly address: string;
}

export interface Load {
  readonly title: string;
  readonly url: string;
  readonly options?: Argv;
}

export const TAP = 'tap100';
export const [SPT, QEMU, JIT, PROCESS, LIBRARY, GATEWAY] = ['solo5-spt', 'qemu', 'jit', 'process', 'library', '@user'];
/** The twins that run on `jit` too, where they are there. */
export const TWINS = ['virtio', 'muen'];

const THROUGH_LIBRARY = `
  const [library, image, service] = process.argv.slice(1);
  const guest = await (await import(library)).boot(image, { engine: 'jit', net: { service } });
  process.on('SIGTERM', () => guest.stop());
  guest.console.pipe(process.stdout);
  await guest.exited;`;

/** The machine that Solo5's own script gives QEMU where there is no KVM. */
function qemuCommand(image: string): Argv {
  return [
    ...'qemu-system-x86_64 -accel tcg -cpu Westmere -m 512 -nodefaults -machine acpi=off'.split(' '),
    ...'-display none -serial stdio -device isa-debug-exit -device virtio-net,netdev=service,romfile='.split(' '),
    ...['-netdev', `tap,id=service,ifname=${TAP},script=no,downscript=no`, '-kernel', image],
  ];
}

/** Those that were asked for and that work here. `image` has no extension. */
export async function webServers(bench: Bench, image: string): Promise<Server[]> {
  const servers: Server[] = [];
  const add = (name: string, argv: Argv, address = '10.0.0.2'): number => servers.push({ name, argv, address });
  const onTap = [`--net:service=${TAP}`];
  const spt = await upstream(bench, 'spt');
  if (spt) add(SPT, spt.command(image, [], onTap));

  const virtio = `${image}.virtio`;
  const twin = {
    name: 'its x86_64 .virtio twin',
    installable: false,
    present: () => HOST === 'x86_64' && existsSync(virtio),
  };
  if (bench.wantsEngine(QEMU) && bench.has(QEMU, program('qemu-system-x86_64'), twin)) add(QEMU, qemuCommand(virtio));

  for (const runner of await engines(bench, [JIT, PROCESS], 'hvt')) {
    add(runner.name, runner.command(image, [], onTap));
    if (runner.name !== JIT) continue;
    for (const twin of TWINS.filter((target) => HOST === 'x86_64' && existsSync(`${image}.${target}`)))
      add(twin, [process.execPath, packageFile('dist', 'ts-tender.cjs'), 'run', ...onTap, `${image}.${twin}`]);
    const library = pathToFileURL(packageFile('dist', 'index.js')).href;
    add(LIBRARY, [process.execPath, '--input-type=module', '-e', THROUGH_LIBRARY, library, `${image}.hvt`, TAP]);
    add(GATEWAY, runner.command(image, [], ['--net:service=@user', '--publish:service=80:80']), '127.0.0.1');
  }
  return servers;
}

/** Requests a second, over whole `seconds`. */
export async function requestRate(
  network: PrivateNetwork,
  server: Server,
  load: Load,
  seconds: number,
): Promise<number> {
  const wrk = ['wrk', '-t1', '-c8', `-d${seconds}s`, '-s', packageFile('bench', 'support', 'wrk.lua')];
  const argv = network.inside(...wrk, ...(load.options ?? []), load.url);
  const output = await start(argv, { WRK_ADDRESS: server.address }).finished;
  const [requests, microseconds, errors] = (/^totals (.*)/m.exec(output)?.[1] ?? '').split(' ').map(Number);
  if (errors !== 0) throw new Error(`${load.title} on ${server.name} had errors:\n${output}`);
  return (requests * 1e6) / microseconds;
}
