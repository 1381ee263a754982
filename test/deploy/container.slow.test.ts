// Runs what deploy/ describes under runc. The root is made from this host's Node, in place of the base image.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Deployment } from 'kubernetes-models/apps/v1/Deployment';
import { Service } from 'kubernetes-models/v1/Service';
import { expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { copyFromPackage } from '../apps/cli/toolbox/installation.ts';
import { type Facility, need, networkNamespaces, program, root } from '../support/facilities.ts';
import { privateNetwork } from '../support/namespace.ts';
import { ROOT, scratchFolder } from '../support/paths.ts';
import { run, start } from '../support/processes.ts';

const POD_ADDRESS = '198.51.100.7';
const PROFILE = '/usr/share/containers/seccomp.json';
const defaultSeccomp: Facility = { name: PROFILE, installable: true, present: () => existsSync(PROFILE) };

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const [deployment, service] = parseAllDocuments(read('deploy/deployment.yaml')).map((document) => document.toJS());
const pod = deployment.spec.template.spec;
const [container] = pod.containers;
const containerfile = read('deploy/Containerfile');
const instruction = (name: string) => new RegExp(`^${name}(.*)`, 'm').exec(containerfile)?.[1] ?? '';

test("the manifest fits Kubernetes' schema, and the image's defaults", () => {
  new Deployment(deployment).validate();
  new Service(service).validate();
  expect(() => new Deployment({ ...deployment, spec: { ...deployment.spec, replicas: 'two' } }).validate()).toThrow();
  expect(JSON.parse(instruction('CMD'))).toEqual(container.args);
  expect(instruction('USER ')).toBe(`${pod.securityContext.runAsUser}:${pod.securityContext.runAsGroup}`);
});

function makeRoot(folder: string) {
  const copy = (from: string, to: string) => cpSync(from, join(folder, to), { recursive: true, dereference: true });
  copy(process.execPath, '/usr/local/bin/node');
  for (const [library] of execFileSync('ldd', [process.execPath], { encoding: 'utf8' }).matchAll(/\/\S+/g))
    copy(library, library);
  for (const [, from, to] of containerfile.matchAll(/^COPY --from=build \/src\/(\S+) (\S+)/gm))
    copyFromPackage(from, join(folder, to));
  copy(join(ROOT, instruction('ARG UNIKERNEL=')), '/unikernel');
  chmodSync(folder, 0o755);
}

/** CRI-O's RuntimeDefault profile, for a container with no capabilities. */
function seccomp() {
  const { defaultAction, defaultErrnoRet, syscalls } = JSON.parse(readFileSync(PROFILE, 'utf8'));
  const architecture = process.arch === 'x64' ? 'amd64' : process.arch;
  const applies = ({ includes }) => !includes?.caps && (includes?.arches?.includes(architecture) ?? true);
  return { defaultAction, defaultErrnoRet, syscalls: syscalls.filter(applies) };
}

test('the pod serves its unikernel as pid 1 without privileges, and stops on SIGTERM', async (context) => {
  need(context, root, networkNamespaces, program('runc'), program('curl'), defaultSeccomp);
  const network = await privateNetwork();
  network.ip('address', 'add', `${POD_ADDRESS}/32`, 'dev', 'lo');
  const bundle = scratchFolder();
  mkdirSync(join(bundle, 'root'));
  makeRoot(join(bundle, 'root'));
  expect(container.securityContext.capabilities).toEqual({ drop: ['ALL'] });
  const config = {
    ociVersion: '1.0.2',
    root: { path: 'root', readonly: container.securityContext.readOnlyRootFilesystem },
    process: {
      args: [...JSON.parse(instruction('ENTRYPOINT')), ...container.args],
      cwd: '/',
      env: ['PATH=/usr/local/bin', 'HOME=/'],
      user: { uid: pod.securityContext.runAsUser, gid: pod.securityContext.runAsGroup },
      capabilities: {},
      noNewPrivileges: !container.securityContext.allowPrivilegeEscalation,
    },
    mounts: [
      { destination: '/proc', type: 'proc', source: 'proc' },
      { destination: '/dev', type: 'tmpfs', source: 'tmpfs', options: ['mode=755'] },
    ],
    linux: {
      namespaces: [
        ...['pid', 'mount', 'ipc', 'uts'].map((type) => ({ type })),
        { type: 'network', path: network.inside()[1].replace('--net=', '') },
      ],
      seccomp: seccomp(),
    },
  };
  writeFileSync(join(bundle, 'config.json'), JSON.stringify(config));
  const runc = (...args: string[]) => ['runc', `--root=${bundle}/state`, ...args];
  const running = start(runc('run', `--bundle=${bundle}`, `--pid-file=${bundle}/pid`, basename(bundle)));
  onTestFinished(async () => void (await run(runc('delete', '--force', basename(bundle)))));
  await running.printed(/listening/);

  const pid = Number(readFileSync(join(bundle, 'pid'), 'utf8'));
  expect(readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(
    /Uid:\t65532.*NSpid:[\t\d]+\t1\n.*CapBnd:\t0+\n.*NoNewPrivs:\t1\nSeccomp:\t2/s,
  );
  expect(readFileSync(`/proc/${pid}/mounts`, 'utf8')).toMatch(/^\S+ \/ \S+ ro/m);
  expect(['kvm', 'net/tun'].filter((device) => existsSync(`/proc/${pid}/root/dev/${device}`))).toEqual([]);
  const url = `${POD_ADDRESS}:${container.ports[0].containerPort}${container.readinessProbe.httpGet.path}`;
  expect((await run(network.inside('curl', '-sS', '--noproxy', '*', url))).stdout).toBe('Hello from a unikernel!\n');

  process.kill(pid, 'SIGTERM');
  expect(await running.finished).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^.*to reach port 80.*\n.*Exiting on signal 15\n$/),
  });
});
