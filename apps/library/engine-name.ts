/** Apart from the table of engines, so that the package's types do not take in the machine's. */
export type EngineName = 'jit' | 'unicorn' | 'kvm' | 'process';
