import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Status } from '../../abi/statuses.ts';
import { allowV8Flags } from '../../engines/jit/v8-flags.ts';
import { asTenderError } from '../../hosts/node/internal-error.ts';
import { GUEST_FLAGS } from './flags.ts';
import { GUEST_COMMANDS } from './guest.ts';
import { flushed, hurry, say } from './output.ts';
import { readCommandLine } from './parse-flags.ts';
import { runGuest } from './run.ts';

const SAVED_COMMANDS = ['resume', 'replay'] as const;

/** `ts-tender app.hvt` is `ts-tender run app.hvt`. No command has a dot or a slash, or starts with one of run's options. */
function impliesRun(word = ''): boolean {
  return /[./\\]|^-(?!(h|v|-help|-version)$)/.test(word);
}

async function main(argv: string[]): Promise<number> {
  const saved = SAVED_COMMANDS.find((name) => name === argv[0]);
  if (saved) {
    const line = readCommandLine(argv.slice(1), GUEST_FLAGS);
    if (line.question) return (await import('./program.ts')).runProgram([saved, line.question]);
    return (await import('./saved-guest.ts'))[saved](line);
  }
  const named = GUEST_COMMANDS.find((name) => name === argv[0]);
  const command = named ?? (impliesRun(argv[0]) ? 'run' : undefined);
  const line = command && readCommandLine(argv.slice(named ? 1 : 0), GUEST_FLAGS);
  // Loading commander would add a good part to every boot, and a guest's options are not in its syntax anyway.
  if (command && line && !line.question) return runGuest(command, line);
  const { isCommand, runProgram } = await import('./program.ts');
  // The solo5-elftool launcher says this first, so that it never boots an image.
  if (argv[0] === 'elftool') return runProgram(argv.slice(1));
  if (argv[0] && !isCommand(argv[0]) && existsSync(argv[0])) return main(['run', ...argv]);
  return runProgram(command && line?.question ? [command, line.question] : argv);
}

function exit(status: number): void {
  const leave = (): never => process.exit(status);
  flushed().then(leave, () => process.exit(Status.FAILURE));
}

function fail(error: unknown): void {
  const { code, message } = asTenderError(error);
  say(message);
  if (code === 'INTERNAL') hurry();
  exit(code === 'INTERNAL' ? Status.INTERNAL : Status.FAILURE);
}

// The process is ours here, unlike in the library. Another V8 may not know the flags, and would say so on stderr.
if (process.versions.node.startsWith('20.')) {
  // node:v8 is slow to load, and few guests need it.
  allowV8Flags((flag) => createRequire(import.meta.filename)('node:v8').setFlagsFromString(flag));
}
process.on('uncaughtException', fail);
main(process.argv.slice(2)).then(exit, fail);
