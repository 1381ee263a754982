/*
 * Node 20 translates and runs some guests faster with a V8 flag. Flags are shared by the whole process, and setting one
 * voids its saved bytecode. So the translator sets one only when a guest needs it, and only if the program allows that.
 */

let setFlag: ((flag: string) => void) | undefined;

/** For a program that has the process to itself. */
export function allowV8Flags(setter: (flag: string) => void): void {
  setFlag = setter;
}

export function requestV8Flag(flag: string): void {
  setFlag?.(flag);
}
