/** Turns what was seen into findings. It is pure. */
import {degrades, type StatusFinding} from '../../cluster/checks/finding.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {type BackupStatus, statusOf} from '../../cluster/status.js'
import {scrubText} from '../../state/scrub.js'
import {secondsText} from '../../text.js'
import type {Examination, Examined} from './examine.js'
import {type Finding, findingsOn, LEVELS, TOPICS} from './finding.js'
import {judgeCertificates, judgeDisks} from './judge-host.js'
import {judgeReplication} from './judge-replication.js'
import {judgeSlots, judgeTransactions, judgeWraparound} from './judge-server.js'
import {judgeSettings} from './judge-settings.js'

const UNSCHEDULED_BACKUP_SECONDS = 7 * 86_400

/** The worst come first. */
export function judge(cluster: Observation, {hosts, backup, checked}: Examination, longSeconds: number): Finding[] {
  const replication = judgeReplication(cluster)
  const findings = [
    ...replication,
    ...statusOf(cluster, checked)
      .findings.filter(({code}) => !replication.some((known) => known.code === code))
      .map(fromStatus),
    ...hosts.flatMap((examined) => [
      ...judgeSlots(cluster, examined),
      ...judgeDisks(examined),
      ...judgeTransactions(cluster, examined, longSeconds),
      ...judgeWraparound(cluster, examined),
      ...judgeCertificates(cluster, examined),
      ...judgeGaps(examined),
    ]),
    ...judgeSettings(cluster, hosts),
    ...judgeBackups(cluster, backup),
  ]
  // Nodes on one host share its disks.
  const distinct = [...new Map(findings.map((finding) => [finding.message, finding])).values()]
  return distinct.sort(
    (a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level) || TOPICS.indexOf(a.topic) - TOPICS.indexOf(b.topic),
  )
}

function fromStatus(finding: StatusFinding): Finding {
  const {code, node, message, hint} = finding
  const level = !degrades(finding) ? 'note' : ['COMMITS_WAIT', 'ARCHIVE_HOLE'].includes(code) ? 'critical' : 'warning'
  return findingsOn('health', node)(level, code, message, hint)
}

function judgeGaps({id, host, gaps}: Examined): Finding[] {
  return gaps.map(({what, why}) =>
    findingsOn('coverage', id)(
      'warning',
      'NOT_EXAMINED',
      `The ${what} on ${id === null ? host : `node ${id}`} could not be examined. ${scrubText(why)}`,
      'Correct that, and inspect again.',
    ),
  )
}

function judgeBackups(cluster: Observation, backup: BackupStatus | null): Finding[] {
  const found = findingsOn('backups')
  if (!backup) {
    const message =
      'ptk keeps no backups of this cluster. Replication is no backup: a DROP TABLE reaches the standbys too.'
    return [
      found('warning', 'NO_BACKUP_SETUP', message, 'Add global.backup to the spec, and run: ptk cluster apply -f SPEC'),
    ]
  }
  const create = commandFor(cluster, 'backup create')
  const problems = backup.problems.flatMap((problem, index) => {
    // It is among the findings of the status.
    if (problem === backup.archive_hole) return []
    return index === 0 && backup.archive === 'failing'
      ? found(
          'critical',
          'ARCHIVE_FAILING',
          scrubText(problem),
          "Make the repository reachable, with room. Until then WAL piles up on the primary's disk.",
        )
      : found('warning', 'BACKUP_PROBLEM', scrubText(problem), `Correct that, and run: ${create}`)
  })
  const age = backup.last_backup_age_seconds
  if (age === null) {
    const message = 'No whole backup was found, so nothing can be restored.'
    return [...problems, found('critical', 'NO_BACKUP', message, `Run: ${create}`)]
  }
  const schedule = cluster.record.backup?.schedule
  const most = schedule ? 2 * (schedule.incrementalSeconds ?? schedule.fullSeconds) : UNSCHEDULED_BACKUP_SECONDS
  if (age <= most) return problems
  const action = `Run: ${create}. Then ${schedule ? 'see in backup.txt among the logs why the schedule is late' : 'set global.backup.schedule'}.`
  return [...problems, found('warning', 'BACKUP_OLD', `The last backup is ${secondsText(age)} old.`, action)]
}
