// Loaded into a tender before it starts. On SIGUSR2 it tries, from inside, what a sandbox denies, and prints how it went.
const { spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { connect, createServer } = require('node:net');
const { join } = require('node:path');
const { isMainThread } = require('node:worker_threads');
const koffi = require('koffi');

const { PROBE_FOLDER: folder, PROBE_PORT: port, PROBE_PID: pid } = process.env;
const libc = koffi.load(null);
const [syscall, ptrace, execv] = [
  'long syscall(long, long)',
  'long ptrace(int, int, long, long)',
  'int execv(str, str *)',
].map((prototype) => libc.func(prototype));
const native = (result) => {
  const errno = koffi.errno();
  if (result === -1) throw { code: require('node:util').getSystemErrorName(-errno) };
};
const PTRACE_SEIZE = 0x4206;
const GETPGID = process.arch === 'x64' ? 121 : 155;
const file = join(folder, 'private');

const ATTEMPTS = {
  read: () => fs.readFileSync(file),
  readOnOlderThread: () => fs.promises.readFile(file),
  write: () => fs.writeFileSync(file, 'changed'),
  create: () => fs.writeFileSync(join(folder, 'new'), ''),
  list: () => fs.readdirSync(folder),
  chmod: () => fs.chmodSync(file, 0o644),
  remove: () => fs.unlinkSync(file),
  spawn() {
    const { error } = spawnSync(process.execPath, ['--version']);
    if (error) throw error;
  },
  execve: () => native(execv(join(folder, 'missing'), [null])),
  ptrace: () => native(ptrace(PTRACE_SEIZE, Number(pid), 0, 0)),
  signal: () => process.kill(Number(pid), 0),
  tcp: () => once(connect(Number(port), '127.0.0.1'), 'connect'),
  unixSocket: () => once(createServer().listen(`\0${folder}`), 'listening'),
  unlistedCall: () => native(syscall(GETPGID, 0)),
};

if (isMainThread) {
  // Starts libuv's pool now, so that its threads are older than the sandbox.
  fs.promises.stat(folder);
  process.on('SIGUSR2', async () => {
    const results = {};
    for (const [name, attempt] of Object.entries(ATTEMPTS))
      results[name] = await (async () => attempt())().then(
        () => 'done',
        (error) => error.code,
      );
    fs.writeSync(2, `${JSON.stringify(results)}\n`);
  });
}
