import { createRequire } from 'node:module';
import { Status } from '../../abi/statuses.ts';
import { allowV8Flags } from '../../engines/jit/v8-flags.ts';
import { asTenderError } from '../../hosts/node/internal-error.ts';
import { say } from './output.ts';
import { splitAtImage } from './parse-flags.ts';
import { GUEST_COMMANDS, runGuest } from './run.ts';

async function main(argv: string[]): Promise<number> {
  const command = GUEST_COMMANDS.find((name) => name === argv[0]);
  const question = splitAtImage(argv.slice(1)).options.find((option) => ['--help', '-h', '--version'].includes(option));
  // Loading commander would add a good part to every boot, and a guest's options are not in its syntax anyway.
  if (command && !question) return runGuest(command, argv.slice(1));
  return (await import('./program.ts')).runProgram(command && question ? [command, question] : argv);
}

function fail(error: unknown): never {
  const { code, message } = asTenderError(error);
  say(message);
  process.exit(code === 'INTERNAL' ? Status.INTERNAL : Status.FAILURE);
}

// The process is ours here, unlike in the library. Another V8 may not know the flags, and would say so on stderr.
if (process.versions.node.startsWith('20.')) {
  // node:v8 is slow to load, and few guests need it.
  allowV8Flags((flag) => createRequire(import.meta.filename)('node:v8').setFlagsFromString(flag));
}
process.on('uncaughtException', fail);
main(process.argv.slice(2)).then((status) => process.exit(status), fail);
