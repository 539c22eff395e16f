import {nowText} from '../../clock.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type ClusterStatus, statusOf} from '../../cluster/status.js'
import {traitsOf} from '../../engine/traits.js'
import {scrubText} from '../../state/scrub.js'
import {type Examination, examine} from './examine.js'
import type {Finding, Level} from './finding.js'
import type {Certificate, Disk} from './host-readings.js'
import {judge} from './judge.js'

const MOST_TABLES = 10

type At<Row> = {node: number | null; host: string} & Row

/** As `--json` prints it, so fields may be added but never changed. It holds no secret. */
export interface Report {
  name: string
  engine_title: string
  inspected_at: string
  counts: Record<Level, number>
  findings: Finding[]
  status: ClusterStatus
  disks: At<Disk>[]
  slots: At<{name: string; active: boolean; retained_bytes: number}>[]
  oldest_tables: {database: string; name: string; age: number; freeze_age: number}[]
  certificates: At<Certificate>[]
}

export async function inspectCluster(registry: Registry, cluster: Observation, longSeconds: number): Promise<Report> {
  return reportOf(cluster, await examine(registry, cluster), longSeconds)
}

export function reportOf(cluster: Observation, examination: Examination, longSeconds: number): Report {
  const {hosts, backup} = examination
  const findings = judge(cluster, examination, longSeconds)
  const count = (level: Level): number => findings.filter((finding) => finding.level === level).length
  const status = statusOf(cluster, examination.checked)
  const each = <Row>(rowsOf: (examined: Examination['hosts'][number]) => Row[] | undefined): At<Row>[] =>
    hosts.flatMap((examined) =>
      (rowsOf(examined) ?? []).map((row) => ({node: examined.id, host: examined.host, ...row})),
    )
  return {
    name: status.name,
    engine_title: traitsOf(cluster.record).title,
    inspected_at: nowText(),
    counts: {critical: count('critical'), warning: count('warning'), note: count('note')},
    findings,
    status: {
      ...status,
      nodes: status.nodes.map((node) => ({...node, reason: node.reason && scrubText(node.reason)})),
      backup: backup && {
        ...backup,
        problems: backup.problems.map(scrubText),
        archive_hole: backup.archive_hole && scrubText(backup.archive_hole),
      },
    },
    disks: each(({readings}) => readings?.disks),
    slots: each(({vitals}) =>
      vitals?.slots.map(({name, isActive, retainedBytes}) => ({name, active: isActive, retained_bytes: retainedBytes})),
    ),
    oldest_tables: hosts
      .flatMap(({tables}) => tables)
      .sort((a, b) => b.age / b.freezeAge - a.age / a.freezeAge)
      .slice(0, MOST_TABLES)
      .map(({database, name, age, freezeAge}) => ({database, name, age, freeze_age: freezeAge})),
    certificates: each(({readings}) => readings?.certificates),
  }
}
