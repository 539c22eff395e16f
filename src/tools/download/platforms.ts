/** The systems and CPUs that packages are published for, and which of them ptk has really run on. */
import {engineNamed} from '../../engine/index.js'
import {type Cpu, PUBLISHED} from '../../engine/published.js'
import {osId} from '../../engine/resolve-release.js'
import {ENGINE_NAMES} from '../../spec/types.js'

export interface System {
  id: string
  os: string
  cpu: Cpu
  packages: string[]
  /** The OS version that ptk's tests deploy to. */
  deploy_tested: string | null
  mogdb_tested: string | null
}

const TESTED: System = {
  id: 'debian12',
  os: 'Debian 12',
  cpu: 'x86_64',
  packages: ["PostgreSQL from Debian's packages", 'openGauss built from source'],
  deploy_tested: '12',
  mogdb_tested: null,
}

const CPU_MODELS = [
  'Cortex-ARM64',
  'Kunpeng-ARM64',
  'Phythium-ARM64',
  'Hygon-x64',
  'Intel-x64',
  'AMD-x64',
  'zhaoxin-x64',
]

export function systems(): System[] {
  const found = new Map<string, System>()
  for (const engine of ENGINE_NAMES) {
    const publications = PUBLISHED[engine]?.publications ?? []
    for (const [os, cpu] of publications.flatMap(({builds}) => builds)) {
      const labels = publications.flatMap(({label, builds}) =>
        builds.some((each) => each[0] === os && each[1] === cpu) ? label : [],
      )
      const others = found.get(`${os} ${cpu}`)?.packages ?? []
      const packages = [...new Set([...others, `${engineNamed(engine).title} ${labels.join(', ')}`])]
      found.set(`${os} ${cpu}`, {id: osId(os), os, cpu, packages, deploy_tested: null, mogdb_tested: null})
    }
  }
  return [TESTED, ...[...found.values()].sort((a, b) => a.id.localeCompare(b.id))]
}

export function cpus(): {model: string; architecture: Cpu; architecture_tested: boolean}[] {
  return CPU_MODELS.map((model) => {
    const architecture = model.endsWith('-x64') ? 'x86_64' : 'aarch64'
    return {model, architecture, architecture_tested: architecture === TESTED.cpu}
  })
}
