import { Command, CommanderError } from 'commander';
import { badOption } from '../../src/errors.ts';
import { addDoctorCommand } from './doctor.ts';
import { GUEST_FLAGS } from './flags.ts';
import { addGenManifestCommand } from './gen-manifest.ts';
import { listFlags, withExample } from './help.ts';
import { addInspectCommand } from './inspect.ts';
import { addLinkCommand } from './link.ts';
import { writeText } from './output.ts';
import { addQueryCommands } from './query.ts';
import { REPLAY_FLAGS, RESUME_FLAGS } from './saved-guest.ts';
import { versionText } from './version.ts';
import { addVirtioCommand } from './virtio.ts';
import { addVirtioMkimageCommand } from './virtio-mkimage.ts';
import { addWebCommand } from './web.ts';

const GUEST_COMMAND_HELP = [
  ['run', 'run an image of any target; the word "run" may be left out', 'ts-tender run -p 8080:80 app.hvt'],
  ['hvt', 'run an hvt image, as solo5-hvt does', 'ts-tender hvt --mem=64 --net:service0=tap100 -- app.hvt'],
  ['spt', 'run an spt image, as solo5-spt does', 'ts-tender spt --block:storage=disk.img -- app.spt'],
] as const;

const SAVED_COMMAND_HELP = [
  [
    'resume',
    'SNAPSHOT',
    RESUME_FLAGS,
    'let a guest go on from what --snapshot saved',
    'ts-tender resume -p 8080:80 ready.snap',
  ],
  ['replay', 'RECORDING', REPLAY_FLAGS, 'run again what --record recorded', 'ts-tender replay --gdb run.rec'],
] as const;

function createProgram(): Command {
  const program = new Command('ts-tender')
    .description('Runs Solo5 unikernels wherever Node runs.')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [COMMAND]', "show a command's help")
    .version(versionText(), '-v, --version', 'show the version and the ABI versions')
    .enablePositionalOptions()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({
      writeOut: (text) => writeText(1, text),
      writeErr: (text) => writeText(2, text),
      outputError: () => {},
    })
    .exitOverride();
  withExample(program, GUEST_COMMAND_HELP[0][2]);

  program.commandsGroup('Run a unikernel:');
  for (const [name, description, example] of GUEST_COMMAND_HELP) {
    const command = program.command(name).description(description).usage('[OPTION...] [--] IMAGE [ARG...]');
    withExample(listFlags(command, GUEST_FLAGS), example).version(
      versionText(),
      '-v, --version',
      'show the ABI versions',
    );
  }
  for (const [name, file, flags, description, example] of SAVED_COMMAND_HELP)
    withExample(listFlags(program.command(name).description(description).usage(`[OPTION...] ${file}`), flags), example);
  addVirtioCommand(program);
  addWebCommand(program);
  program.commandsGroup('Read and make images:');
  addInspectCommand(program);
  addQueryCommands(program);
  addGenManifestCommand(program);
  addVirtioMkimageCommand(program);
  program.commandsGroup('Set up:');
  addDoctorCommand(program);
  addLinkCommand(program);
  return program;
}

export function isCommand(word: string): boolean {
  return word === 'help' || createProgram().commands.some((command) => command.name() === word);
}

/** Commander's own `help COMMAND` says nothing about a mistyped name. */
function helpRequest(topic = 'help'): string[] {
  if (topic === 'help' || topic.startsWith('-')) return ['--help'];
  return isCommand(topic) ? [topic, '--help'] : [topic];
}

/** Every command but a guest's run, and every command's help. Returns the exit status. */
export async function runProgram(argv: readonly string[]): Promise<number> {
  try {
    await createProgram().parseAsync(argv[0] === 'help' ? helpRequest(argv[1]) : argv, { from: 'user' });
    return Number(process.exitCode ?? 0);
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0 || error.code === 'commander.help') return error.exitCode;
    const [problem, suggestion] = error.message.replace(/^error: /, '').split('\n');
    throw badOption(`${problem.replace(/\.$/, '')}; ${suggestion?.slice(1, -1).replace('Did', 'did') ?? 'see --help'}`);
  }
}
