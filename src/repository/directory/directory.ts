/** A repository that is a directory, on a dedicated host or on a mount that every node has. */
import type {Registry} from '../../cluster/registry.js'
import type {Retrieval} from '../../engine/backing-up.js'
import type {RepositoryTool} from '../../engine/backup-tool.js'
import type {Engine} from '../../engine/engine.js'
import {engineNamed} from '../../engine/index.js'
import type {Member} from '../../engine/member.js'
import {backupFile, currentHistory, DEDICATED_HOST_ID, policyOf, segmentStart} from '../../engine/node/archive.js'
import {COPY_TIMEOUT_MS} from '../../engine/node/data-directory.js'
import {parseLsn} from '../../engine/quoting.js'
import {linesOf} from '../../host/sections.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {StepContext} from '../../plan/effects.js'
import {holding} from '../../plan/locks.js'
import {type About, ABOUT_FILE} from '../../state/history-file.js'
import type {BackupRecord} from '../../state/record.js'
import {formatStored} from '../../state/stored.js'
import {vouchScript} from '../archiver/archiver.js'
import {listDirs} from '../archiver/scripts.js'
import type {History} from '../catalog.js'
import {showingGrowth} from '../growth.js'
import {workSiteOf} from '../location.js'
import type {
  BackupOrder,
  DamageScope,
  HistoryQuery,
  HostFault,
  Overview,
  Repository,
  RetentionVerdict,
  TakenBackup,
} from '../repository.js'
import {ARCHIVE_TIMEOUT_MS} from '../steps.js'
import {exchangeKeys, revokeScript, usesSsh} from './access.js'
import {readHistories} from './read-histories.js'
import {overviewIn, overviewScript} from './read-overview.js'
import {endScheduledScript, libraryScript, renewGateScript, toolOn} from './scripts.js'

export class DirectoryRepository implements Repository {
  readonly #engine: Engine
  readonly #policy: BackupRecord
  readonly #current: string
  readonly #tool: RepositoryTool

  constructor(
    private readonly registry: Registry,
    private readonly host: Member,
  ) {
    this.#engine = engineNamed(host.cluster.software.engine)
    this.#policy = policyOf(host.cluster)
    this.#current = currentHistory(host.cluster)
    this.#tool = toolOn(this.#engine, host)
  }

  histories({folder = this.#policy.folder, liveTimeline = null}: HistoryQuery = {}): Promise<History[]> {
    const {site, cluster} = this.host
    const reader = {id: cluster.id, createdAt: cluster.createdAt, where: this.#current}
    const live = liveTimeline === null ? undefined : {where: this.#current, timeline: liveTimeline}
    return readHistories({site, path: this.#policy.path, folder, reader, live})
  }

  async hasCurrentHistory(timeoutMs: number): Promise<boolean> {
    return (await this.host.site.read(sh`[ -e ${this.#currentDir} ] || echo gone`, {timeoutMs})) === ''
  }

  async overview(liveTimeline: number | null, timeoutMs: number): Promise<Overview> {
    return overviewIn(await this.#read(overviewScript(this.#engine), timeoutMs), liveTimeline)
  }

  async segmentsFrom(first: string, timeoutMs: number): Promise<string[]> {
    // It sorts just before that segment.
    const marker = first.slice(0, -1)
    const script = sh`{ list_wal | cut -d ' ' -f 2; echo ${marker}; } | LC_ALL=C sort | sed -n ${`/^${marker}$/,$p`} | sed 1d`
    return linesOf(await this.#read(script, timeoutMs))
  }

  async judgeRetention(): Promise<RetentionVerdict[]> {
    const rows = linesOf(await this.#read(sh`judge`)).map((row) => row.split(' '))
    return rows.map(([verdict, id = '']) => ({id, verdict: verdict as RetentionVerdict['verdict']}))
  }

  async findDamage({history, backupIds, segmentBytes, walFrom}: DamageScope): Promise<string[]> {
    const counts = (fault: string): boolean => {
      const segment = /^WAL segment ([0-9A-F]{24})/.exec(fault)?.[1]
      return !segment || segmentStart(segment, segmentBytes) + BigInt(segmentBytes) > (parseLsn(walFrom) ?? 0n)
    }
    return linesOf(await this.#read(this.#tool.findDamage(backupIds), COPY_TIMEOUT_MS, history)).filter(counts)
  }

  async checkHosts(nodes: readonly Member[]): Promise<HostFault[]> {
    return (await import('./host-checks.js')).checkHosts(this.#engine, this.#dedicatedHost, nodes)
  }

  retrieve(retrieval: Retrieval): Promise<void> {
    return this.#engine.backups.retrieve(retrieval, this.host)
  }

  async noteRestorePoint(primary: Member, name: string, lsn: string): Promise<void> {
    // The gate takes only plain words.
    const words = [Buffer.from(name).toString('hex'), ...lsn.split('/')]
    await primary.site.change(sh`${backupFile(primary, 'archive')} ask mark ${words} "$(date +%s)"`)
  }

  async takeBackup(
    {kind, source, primary, note, externalDirs}: BackupOrder,
    context: StepContext,
  ): Promise<TakenBackup> {
    const [site, primarySite] = [workSiteOf(this.host), workSiteOf(primary)]
    const dirs = await source.site.read(listDirs(this.#engine, source, externalDirs))
    await site.change(renewGateScript(this.#engine, this.host))
    const vouch = (): Promise<string> => primarySite.change(vouchScript(primary))
    await (primarySite.isLocked ? vouch() : holding(primarySite, 'a backup', vouch))
    const script = sh`take ${kind} ${source.node.id} ${primary.node.id} ${dirs}
${note === undefined ? sh`:` : sh`printf '%s\n' ${note} | put "notes/$id.note"`}`
    const taking = site.change(this.#inHistory(script), {timeoutMs: COPY_TIMEOUT_MS})
    const said = linesOf(await showingGrowth(site, this.#currentDir, context, taking))
    const valueOf = (key: string): string | undefined =>
      said.findLast((line) => line.startsWith(`${key} `))?.slice(key.length + 1)
    return {id: valueOf('id') ?? '', whyFull: valueOf('why') ?? null}
  }

  expire(): Promise<void> {
    return this.#change(this.#current, sh`expire`)
  }

  deleteBackup(history: string, id: string): Promise<void> {
    return this.#change(history, sh`remove ${id}`)
  }

  deleteUnneededWal(history: string): Promise<void> {
    return this.#change(history, sh`trim`)
  }

  deleteUnfinished(history: string): Promise<void> {
    return this.#change(history, this.#tool.deleteUnfinished)
  }

  deleteHistory(history: string): Promise<void> {
    return this.#change(history, sh`rm ${ABOUT_FILE}; cd ..; rm -rf --one-file-system "$repo"`)
  }

  merge(history: string, id: string, absorbedIds: readonly string[]): Promise<void> {
    const {merge} = this.#tool
    if (!merge) throw new Error(`${this.#engine.backups.tool} cannot merge`)
    return this.#change(history, sh`${merge(id)}; for id in ${absorbedIds}; do rm -f notes/"$id".*; done`)
  }

  pin(history: string, id: string, untilMs: number | null): Promise<void> {
    const file = `notes/${id}.pin`
    return this.#change(
      history,
      untilMs === null ? sh`rm -f ${file}` : sh`echo ${Math.ceil(untilMs / 1000)} | put ${file}`,
    )
  }

  async prepare(nodes: readonly Member[], context: StepContext): Promise<void> {
    const {prepareDedicatedHost, prepareMount} = await import('./prepare.js')
    await (this.#dedicatedHost ? prepareDedicatedHost(this.#engine, this.host, nodes, context) : prepareMount(nodes))
  }

  async grantAccess(nodes: readonly Member[]): Promise<void> {
    if (usesSsh(this.#engine, nodes, this.#dedicatedHost)) await exchangeKeys(this.registry, nodes, this.#dedicatedHost)
  }

  async openHistory(primary: Member, about: About): Promise<void> {
    const open = sh`[ ! -e ${ABOUT_FILE} ] || exit 0
${this.#tool.openHistory(primary.node.id)}
printf %s ${formatStored(about)} | put ${ABOUT_FILE}`
    const script = lines([sh`mkdir -p ${`${this.#currentDir}/notes`}`, this.#inHistory(open)])
    await this.host.site.change(script, {timeoutMs: ARCHIVE_TIMEOUT_MS})
  }

  async leave(): Promise<void> {
    if (!this.#dedicatedHost) return
    const {site, node} = this.host
    const ending = endScheduledScript(workSiteOf(this.host).directory, this.#inHistory(this.#tool.deleteUnfinished))
    await site.change(revokeScript(this.host))
    await site.change(ending, {timeoutMs: COPY_TIMEOUT_MS})
    await site.change(sh`rm -rf --one-file-system ${node.dirs.base}`, {asLogin: true})
  }

  get #dedicatedHost(): Member | null {
    return this.host.node.id === DEDICATED_HOST_ID ? this.host : null
  }

  get #currentDir(): string {
    return `${this.#policy.path}/${this.#current}`
  }

  /** The script may call the functions of library.sh. */
  #inHistory(script: Script, history: string = this.#current): Script {
    return lines([libraryScript(this.#policy, this.#tool, this.#engine.backups.listWal), sh`use ${history}`, script])
  }

  #read(script: Script, timeoutMs?: number, history?: string): Promise<string> {
    return this.host.site.read(this.#inHistory(script, history), {timeoutMs})
  }

  async #change(history: string, script: Script): Promise<void> {
    await workSiteOf(this.host).change(this.#inHistory(script, history), {timeoutMs: COPY_TIMEOUT_MS})
  }
}
