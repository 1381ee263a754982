// Runs a command on a machine that has /dev/kvm, where this one has none: a Debian kernel under QEMU's emulation of
// AMD-V. It sees /usr, Node, this tree and SOLO5_REF, and has no network. Needs qemu-system-x86_64.
//   node scripts/run.js test/engines/kvm/emulated-host.ts PACKAGES COMMAND [ARG...]
// PACKAGES is a folder in which `dpkg-deb -x` has unpacked Debian 12's linux-image and busybox-static packages.
import { execFileSync } from 'node:child_process';
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';

const MODULES = ['virtio_pci', '9pnet_virtio', '9p', 'tun', 'kvm-amd'];
const [packages, ...command] = process.argv.slice(2);
const busybox = resolve(packages, 'bin', 'busybox');
const quoted = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

/** The modules' files, each after those that it depends on. */
function moduleFiles() {
  const all = readdirSync(join(packages, 'lib', 'modules'), { recursive: true, encoding: 'utf8' });
  const withDependencies = (name: string): string[] => {
    const found = all.find((path) => basename(path) === `${name}.ko`);
    if (!found) return [];
    const file = join(packages, 'lib', 'modules', found);
    const dependencies = /\0depends=([^\0]+)/.exec(readFileSync(file, 'latin1'))?.[1].split(',') ?? [];
    return [...dependencies.flatMap(withDependencies), file];
  };
  return [...new Set(MODULES.flatMap(withDependencies))];
}

const { PATH = '', SOLO5_REF = '', TS_TENDER_ENGINES = 'kvm' } = process.env;
const nodeFolder = dirname(process.execPath);
const readOnly = ['/usr', nodeFolder.startsWith('/usr/') ? '' : nodeFolder, SOLO5_REF].filter(Boolean);
const work = mkdtempSync(join(tmpdir(), 'ts-tender-kvm-'));
const shares = [...readOnly, process.cwd(), work];
const root = join(work, 'root');

function buildInitialDisk() {
  for (const folder of ['bin', 'etc', 'proc', 'sys', 'dev', 'tmp']) mkdirSync(join(root, folder), { recursive: true });
  for (const folder of ['lib', 'lib64', 'sbin']) symlinkSync(`usr/${folder}`, join(root, folder));
  copyFileSync(busybox, join(root, 'bin', 'busybox'));
  writeFileSync(join(root, 'etc', 'hosts'), '127.0.0.1 localhost\n');
  const modules = moduleFiles();
  for (const file of modules) copyFileSync(file, join(root, basename(file)));
  const environment = Object.entries({ PATH: `/usr/bin:${PATH}:/bin`, SOLO5_REF, TS_TENDER_ENGINES }).map((pair) =>
    pair.join('='),
  );
  const script = [
    '#!/bin/busybox sh',
    '/bin/busybox --install -s /bin',
    'mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev; ip link set lo up',
    ...modules.map((file) => `insmod /${basename(file)}`),
    ...shares
      .map(quoted)
      .map((path, tag) => `mkdir -p ${path}; mount -t 9p -o cache=loose,msize=512000 s${tag} ${path}`),
    `cd ${quoted(process.cwd())}`,
    // Through a pipe, so that the command does not draw on the serial line.
    `{ env ${[...environment, ...command].map(quoted).join(' ')} 2>&1; echo $? > ${quoted(work)}/status; } | cat`,
    'sync; poweroff -f',
  ];
  writeFileSync(join(root, 'init'), script.join('\n'), { mode: 0o755 });
  const input = execFileSync(busybox, ['find', '.'], { cwd: root });
  execFileSync(busybox, ['cpio', '-o', '-H', 'newc', '-F', join(work, 'initrd')], { cwd: root, input });
}

try {
  buildInitialDisk();
  const image = readdirSync(join(packages, 'boot')).find((name) => name.startsWith('vmlinuz')) ?? 'vmlinuz';
  const share = (path: string, tag: number) => [
    '-virtfs',
    `local,path=${path.replaceAll(',', ',,')},mount_tag=s${tag},security_model=none,multidevs=remap,readonly=${tag < readOnly.length ? 'on' : 'off'}`,
  ];
  const options = [
    ...'-accel tcg -cpu max,-la57 -m 3G -nic none -display none -monitor none -serial stdio -no-reboot'.split(' '),
    ...['-kernel', join(packages, 'boot', image), '-initrd', join(work, 'initrd')],
    ...['-append', 'console=ttyS0 loglevel=1 panic=-1 mitigations=off tsc=reliable', ...shares.flatMap(share)],
  ];
  execFileSync('qemu-system-x86_64', options, { stdio: ['ignore', 'inherit', 'inherit'] });
  process.exitCode = Number(readFileSync(join(work, 'status'), 'utf8'));
} finally {
  rmSync(work, { recursive: true });
}
