/** Everything that has no plan. A new one is a line here, and a command that calls it. */
import type {ClusterRequest} from '../cluster/target.js'
import type {CheckOsRequest} from '../diagnostics/checkos/checkos.js'
import type {CollectRequest} from '../diagnostics/collect/collect.js'
import {usageError} from '../errors.js'
import {Secret} from '../secret.js'
import {homePath} from '../state/home.js'
import {type Context, type GivenTo, here, onCluster, type OutputOf} from './entry.js'
import {installed} from './installed.js'
import {TIME_LIMITS} from './time-limits.js'

export const QUERIES = {
  clusters: here(async () => {
    const {listClusters} = await import('../tools/list.js')
    return (_: unknown, context) => listClusters(context)
  }),
  'cluster-names': here(async () => (await import('../state/local-store.js')).knownNames),
  'all-statuses': onCluster(async () => {
    const {statusOfAll} = await import('../diagnostics/status/all.js')
    return (_: unknown, context) => statusOfAll(context)
  }),
  config: onCluster(async () => {
    const [{showConfig}, {specText}] = await Promise.all([
      import('../operations/apply/show-config.js'),
      import('../cluster/spec-of.js'),
    ])
    return async (request: ClusterRequest, context) => {
      const document = await showConfig(request, context)
      return {document, yaml: specText(document)}
    }
  }),
  settings: onCluster(async () => (await import('../operations/settings/settings.js')).showSettings),
  hba: onCluster(async () => (await import('../operations/settings/hba.js')).showHba),
  'recommended-settings': onCluster(async () => (await import('../operations/settings/recommend.js')).recommend),
  'ha-history': onCluster(async () => (await import('../operations/ha/history.js')).haHistory, {limit: 50}),
  backups: onCluster(async () => (await import('../operations/backup/list.js')).listBackups),
  'validate-backups': onCluster(async () => (await import('../operations/backup/validate.js')).validateBackups),
  'upgrade-state': onCluster(async () => (await import('../upgrade/under-way.js')).upgradeUnderWay),
  plugins: onCluster(async () => (await import('../upgrade/plugins/list.js')).listPlugins),
  policies: onCluster(async () => (await import('../operations/timeseries/policies.js')).listPolicies),
  tables: onCluster(async () => (await import('../operations/timeseries/tables.js')).listTables),

  inspect: onCluster(async () => (await import('../diagnostics/inspect/inspect.js')).inspectHealth, {
    longTransactionMs: TIME_LIMITS.transaction,
  }),
  checkos: onCluster(async () => {
    const {checkOs} = await import('../diagnostics/checkos/checkos.js')
    return (request: CheckOsRequest, context: Context) =>
      checkOs(request, context, (report) => void context.emit({type: 'hosts-checked', report}))
  }),
  collect: onCluster(
    async () => {
      const {collect} = await import('../diagnostics/collect/collect.js')
      return (request: Omit<CollectRequest, 'ptkVersion'>, context: Context) =>
        collect({...request, ptkVersion: installed().version}, context)
    },
    {maxMegabytes: 50},
  ),
  exec: onCluster(async () => (await import('../tools/exec/exec.js')).execute, {timeoutMs: TIME_LIMITS.command}),
  'om-xml': onCluster(async () => (await import('../tools/om/om.js')).generateOmXml),
  'static-configs': onCluster(async () => (await import('../tools/om/om.js')).generateStaticConfigs, {output: '.'}),

  validate: here(async () => {
    const {validateFile} = await import('../spec/read.js')
    return ({file}: {file: string}) => validateFile(file)
  }),
  template: here(async () => (await import('../templates/spec-template.js')).clusterTemplate),
  'scale-out-template': here(async () => (await import('../templates/spec-template.js')).scaleOutTemplate),
  encrypt: here(async () => {
    const {encryptSecret} = await import('../state/secrets.js')
    return ({password}: {password: string}) => {
      if (password === '') throw usageError('BAD_USAGE', 'The password is empty.')
      return encryptSecret(new Secret(password))
    }
  }),
  'dump-meta': here(async () => (await import('../tools/meta/dump.js')).dumpMeta),
  packages: here(async () => (await import('../tools/download/cache.js')).listCache),
  releases: here(async () => {
    const {candidates} = await import('../upgrade/candidates.js')
    return ({engine}: {engine?: string}) => candidates(engine)
  }),
  'upgrade-methods': here(async () => {
    const {judgeByName} = await import('../upgrade/candidates.js')
    return ({engine, from, to}: {engine: string; from: string; to: string}) => judgeByName(engine, from, to)
  }),
  systems: here(async () => (await import('../tools/download/platforms.js')).systems),
  cpus: here(async () => (await import('../tools/download/platforms.js')).cpus),
  environment: here(async () => (await import('../tools/self/environment.js')).environmentOf),
  home: here(() => Promise.resolve(() => homePath())),
  version: here(async () => {
    const {versionInfo} = await import('../tools/self/version.js')
    return () => versionInfo(installed().version)
  }),
}

type Catalogue = typeof QUERIES

export type QueryName = keyof Catalogue

/** A union, told apart by `query`. */
export type Query<Name extends QueryName = QueryName> = {query: Name} & {
  [Each in QueryName]: {query: Each} & GivenTo<Catalogue[Each]>
}[Name]

export type Answer<Name extends QueryName> = OutputOf<Catalogue[Name]>
