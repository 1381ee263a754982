import type { DeviceDeclaration, DeviceType } from '../../abi/manifest.ts';
import { badOption } from '../../src/errors.ts';
import { checkOptions, type Settings } from '../library/options/check.ts';
import { checkDeclared, DEVICE_KINDS, namesOf, onlyDevice } from '../library/options/devices.ts';
import { flagName, isObject } from '../library/options/row.ts';
import { readValue } from '../library/options/spelling.ts';
import { expandHome } from './expand-home.ts';
import { GUEST_FLAGS } from './flags.ts';
import { type CommandLine, findFlag, type GivenFlag, splitWord } from './parse-flags.ts';

type Options = Record<string, unknown>;

/** The library's options for the flags of the machine, or of one device. */
function optionsOf(given: readonly GivenFlag[]): Options {
  const options: Options = {};
  for (const flag of GUEST_FLAGS) {
    const uses = given.filter((use) => use.flag === flag);
    if (flag.key === undefined || uses.length === 0) continue;
    const values = uses.slice(flag.repeats ? 0 : -1).map(({ value }) => readValue(flag, value, expandHome));
    const [value] = values;
    Object.assign(options, flag.attaches && isObject(value) ? value : { [flag.key]: flag.repeats ? values : value });
  }
  return options;
}

function deviceOf(use: GivenFlag, type: DeviceType, declared: readonly DeviceDeclaration[]): string {
  const { flag, name, device, value } = use;
  const naming = (named: string, text = value): string => `${flagName(flag)}:${named}${text && `=${text}`}`;
  if (device !== undefined) {
    checkDeclared(declared, type, device);
    return device;
  }
  const inValue = namesOf(declared, type).find((candidate) => value.startsWith(`${candidate}=`));
  if (inValue)
    throw badOption(`cannot read ${name} ${value}; write it as ${naming(inValue, value.slice(inValue.length + 1))}`);
  return onlyDevice(declared, type, name, naming);
}

/** The words after the image that spell an option of ours. A `--` among them ends the search. */
function strayFlags({ args }: CommandLine): { word: string; type?: DeviceType }[] {
  const words = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  return words.flatMap((word, index) => {
    const { name, value = words[index + 1] ?? '' } = splitWord(word, GUEST_FLAGS);
    const flag = findFlag(name, GUEST_FLAGS);
    // A guest may well have a `-p 80` of its own, but hardly a `-p 8080:80`.
    const isTelling = name.startsWith('--') || value.includes(':');
    return flag ? [{ word, type: isTelling ? flag.deviceType : undefined }] : [];
  });
}

export interface Reading {
  readonly settings: Settings;
  /** What the user should hear about how the line was understood. */
  readonly notices: readonly string[];
}

/** `helpful` is for `run`, which gives `@user` to a network that was left out. */
export function readSettings(line: CommandLine, declared: readonly DeviceDeclaration[], helpful: boolean): Reading {
  const uses = line.given.map((use) => {
    const type = use.flag.deviceType;
    return { ...use, device: type && deviceOf(use, type, declared) };
  });
  const strays = strayFlags(line);
  const devices: Record<'net' | 'block', Options> = { net: {}, block: {} };
  const implied: string[] = [];
  for (const { name, type } of declared) {
    const own = uses.filter(({ flag, device }) => device === name && flag.deviceType === type);
    const options = optionsOf(own);
    if (!own.some(({ flag }) => flag.attaches)) {
      const stray = strays.find((candidate) => candidate.type === type);
      if (stray) {
        throw badOption(
          `${name} is not attached, because ${stray.word} comes after the image and so goes to the guest; it belongs before the image`,
        );
      }
      if (!helpful || type !== 'NET_BASIC') continue;
      options.type = 'user';
      implied.push(name);
    }
    const misfit = options.type === 'user' ? undefined : own.find(({ flag }) => flag.needsGateway);
    if (misfit) throw badOption(`${flagName(misfit.flag)}:${name} works on @user only; give --net:${name}=@user`);
    devices[DEVICE_KINDS[type].key][name] = options;
  }
  const options = { ...optionsOf(uses.filter(({ device }) => device === undefined)), ...devices, args: line.args };

  const notices: string[] = [];
  if (implied.length > 0) {
    const isClosed = !uses.some(({ flag }) => flag.key === 'publish');
    const hint = implied.length > 1 ? `--publish:${implied[0]}=8080:80` : '-p 8080:80';
    notices.push(
      `attached ${implied.join(' and ')} to the @user network${isClosed ? `; ${hint} would publish a port` : ''}`,
    );
  }
  if (helpful && !line.isDelimited && strays.length > 0)
    notices.push(`${strays[0].word} goes to the guest; if it is for ts-tender, it belongs before the image`);
  return { settings: checkOptions(options, declared, 'command line'), notices };
}
