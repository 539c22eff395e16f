/** Where the makers publish their packages, as their download pages and users' notes show it. */
import type {EngineName} from '../spec/types.js'

export type Cpu = 'x86_64' | 'aarch64'

export interface Publication {
  versions: RegExp
  /** The same, for people. */
  label: string
  /** An OS, a CPU, and the path under the site, with `{V}` for the version. */
  builds: readonly (readonly [string, Cpu, string])[]
}

const ARCH = {x86_64: 'x86_64', aarch64: 'arm64'}
const CPUS = ['x86_64', 'aarch64'] as const

function mogdb(path: (os: string, arch: string) => string, more: [string, Cpu][] = []): Publication['builds'] {
  const platforms: [string, Cpu][] = [
    ['CentOS 7', 'x86_64'],
    ['openEuler', 'x86_64'],
    ['openEuler', 'aarch64'],
    ...more,
  ]
  return platforms.map(([os, cpu]) => [os, cpu, `mogdb-media/{V}/${path(os.replace(/ .*/, ''), ARCH[cpu])}`])
}

function opengauss6(os: string, cpu: Cpu): Publication['builds'][number] {
  const word = os.replace(' ', '')
  return [os, cpu, `{V}/${word}/${cpu === 'x86_64' ? 'x86' : 'arm'}/openGauss-All-{V}-${word}-${cpu}.tar.gz`]
}

const EULER = 'openGauss-{V}-openEuler-64bit-all.tar.gz'

/** Of the publications that match a version, each adds its builds. */
export const PUBLISHED: Readonly<Partial<Record<EngineName, {site: string; publications: Publication[]}>>> = {
  mogdb: {
    site: 'https://cdn-mogdb.enmotech.com',
    publications: [
      {versions: /^2\.1\./, label: '2.1', builds: mogdb((os, arch) => `MogDB-{V}-${os}-${arch}.tar`)},
      {versions: /^(2\.0\.3$|3\.)/, label: '2.0.3, 3', builds: mogdb((os, arch) => `MogDB-{V}-${os}-${arch}.tar.gz`)},
      {
        versions: /^5\.0\./,
        label: '5.0',
        builds: mogdb(
          (os, arch) => `${os}_${arch}/MogDB-{V}-${os}-${arch}-all.tar.gz`,
          CPUS.map((cpu) => ['Kylin V10', cpu]),
        ),
      },
    ],
  },
  opengauss: {
    site: 'https://opengauss.obs.cn-south-1.myhuaweicloud.com',
    publications: [
      {
        versions: /^([235]\.|6\.0\.0-RC1$)/,
        label: '2 to 5',
        builds: [
          ['CentOS 7', 'x86_64', '{V}/x86/openGauss-{V}-CentOS-64bit-all.tar.gz'],
          ['openEuler 20.03', 'x86_64', `{V}/x86_openEuler/${EULER}`],
          ['openEuler 20.03', 'aarch64', `{V}/arm/${EULER}`],
        ],
      },
      {
        versions: /^(5\.|6\.0\.0-RC1$)/,
        label: '5',
        builds: [
          ['openEuler 22.03', 'x86_64', `{V}/x86_openEuler_2203/${EULER}`],
          ['openEuler 22.03', 'aarch64', `{V}/arm_2203/${EULER}`],
        ],
      },
      {
        versions: /^(?!6\.0\.0-RC1$)[67]\./,
        label: '6, 7',
        builds: [
          opengauss6('CentOS 7', 'x86_64'),
          ...['20.03', '22.03', '24.03'].flatMap((release) =>
            CPUS.map((cpu) => opengauss6(`openEuler ${release}`, cpu)),
          ),
        ],
      },
    ],
  },
}
