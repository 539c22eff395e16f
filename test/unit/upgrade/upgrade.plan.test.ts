import {describe, expect, it} from 'vitest'
import {planUpgrade} from '../../../src/upgrade/upgrade.plan.js'
import {
  destructiveKinds,
  observed,
  primary,
  refusalOf,
  standby,
  stoppedPrimary,
  stoppedStandby,
  titles,
  UNREACHABLE,
} from '../cluster/fake-cluster.js'
import {BUILDS, during, matching, running, surveyed} from './fake-upgrade.js'

const requirements = {cpu: 'x86_64', libraries: [], glibc: null}
const given = {source: 'new.tgz', requirements, extensions: [], hasUpgradeSql: true, hasPatch: false, plugins: []}
const plugin = {source: 'p.tgz', files: [], extensions: ['p'], builtFor: null}

function begin(kind, {instances, record, artifacts, readiness, copyBytes = 0, ...options} = {}) {
  const {from, to} = BUILDS[kind]
  const cluster = observed(instances ?? running(from.label, from.label), {software: from, ...record})
  const nodes = cluster.nodes.map((member) => ({...surveyed(member), buildBytes: 600, copyBytes}))
  const facts = {
    artifacts: {...given, software: to, ...artifacts},
    now: '2026-01-01T00:00:00.000Z',
    readiness: {nodes, extensionsInUse: [], engineProblems: [], toolProblems: [], ...readiness},
  }
  return planUpgrade(cluster, facts, {timeoutMs: 1000, ...options})
}

const resume = (cluster, options = {}, artifacts = null) =>
  planUpgrade(cluster, {artifacts, now: '', readiness: null}, {timeoutMs: 1000, ...options})

describe('a new upgrade', () => {
  it('stages every node and records that it has begun before it stops one', () => {
    expect(titles(begin('binaries'))).toEqual([
      'Put PostgreSQL 15.2 on 6001',
      'Put PostgreSQL 15.2 on 6002',
      'Record that the upgrade has begun',
      'Stop 6001',
      'Stop 6002',
      'Link /c/app to 15.2 on 6001',
      'Link /c/app to 15.2 on 6002',
      'Start 6001 as the primary',
      'Start 6002 as a standby of 6001',
      'Check the servers',
      'Record that the upgrade is complete',
    ])
  })

  it('rolls with one switchover, which it checks first of all', () => {
    const plan = begin('binaries', {instances: running('15.1', '15.1', '15.1'), rolling: true})
    expect(titles(plan)[0]).toMatch(/^Check that the nodes can follow 6002/)
    expect(matching(plan, /^(Stop|Link|Hand over|Bring)/)).toEqual([
      ...['Stop 6002', 'Link /c/app to 15.2 on 6002', 'Stop 6003', 'Link /c/app to 15.2 on 6003'],
      ...['Hand over from 6001 to 6002', 'Stop 6001', 'Link /c/app to 15.2 on 6001', 'Bring 6001 back as a standby'],
    ])
    expect(plan.warnings).toEqual([])
  })

  it('warns that a node by itself cannot roll, and that commits wait for the only standby', () => {
    const alone = begin('binaries', {instances: running('15.1'), rolling: true})
    expect([matching(alone, /^(Stop|Hand)/), alone.warnings]).toEqual([
      ['Stop 6001'],
      [expect.stringContaining('is down')],
    ])
    expect(begin('binaries', {record: {synchronous: 1}, rolling: true}).warnings[0]).toContain('commits wait')
  })

  it('does one standby, and is then not complete', () => {
    expect(matching(begin('binaries', {id: 6002}), /^(Stop|Record)/)).toEqual([
      'Record that the upgrade has begun',
      'Stop 6002',
    ])
  })

  it("rehearses a conversion before it is recorded, and switches a node's link after its files", () => {
    expect(matching(begin('copy'), /^(Rehearse|Record|Stop|Convert|Link|Set|Copy)/)).toEqual([
      ...['Rehearse the conversion', 'Record that the upgrade has begun', 'Stop 6001', 'Stop 6002'],
      ...['Convert the database on 6001', 'Link /c/app to 16.1 on 6001'],
      ...['Set the old files of 6002 aside', 'Link /c/app to 16.1 on 6002', 'Copy the database from 6001 to 6002'],
      'Record that the upgrade is complete',
    ])
  })

  it('runs scripts on the old build, and then on the new one', () => {
    expect(matching(begin('sql'), /^(Turn|Run|Stop 6001|Start 6001|Record that the catalog)/)).toEqual([
      'Turn upgrade mode on',
      'Run the upgrade scripts on 6.0.1',
      'Stop 6001',
      'Start 6001 as the primary',
      'Record that the catalog is changing',
      'Run the upgrade-post scripts on 6.0.2',
    ])
  })

  it.each(['binaries', 'sql'])('of the kind %s destroys nothing', (kind) => {
    expect(destructiveKinds(begin(kind))).toEqual([])
  })

  const usesPlugin = {extensionsInUse: [{database: 'shop', names: ['p']}]}
  it.each([
    ['UPGRADE_NOT_ALLOWED', 'binaries', {artifacts: {software: BUILDS.binaries.from}}],
    ['ROLLING_NOT_POSSIBLE', 'copy', {rolling: true}],
    ['ROLLING_NOT_POSSIBLE', 'binaries', {rolling: true, artifacts: {plugins: [plugin]}}],
    ['NO_UPGRADE_SQL', 'sql', {artifacts: {hasUpgradeSql: false}}],
    ['PATCH_UNUSED', 'copy', {artifacts: {hasPatch: true}}],
    ['IS_PRIMARY', 'binaries', {id: 6001}],
    ['NO_PRIMARY', 'binaries', {instances: [stoppedPrimary(), stoppedStandby(6001)]}],
    ['NOT_NORMAL', 'binaries', {instances: [primary(), stoppedStandby(6001)]}],
    ['SSH_TIMEOUT', 'binaries', {instances: [primary(), UNREACHABLE]}],
    ['WRONG_CPU', 'binaries', {artifacts: {requirements: {...requirements, cpu: 'aarch64'}}}],
    ['DISK_FULL', 'copy', {copyBytes: 600}],
    ['EXTENSION_MISSING', 'copy', {readiness: usesPlugin, record: {plugins: ['p']}}],
    ['TOOL_TOO_OLD', 'copy', {readiness: {toolProblems: [{code: 'TOOL_TOO_OLD', message: '', hint: ''}]}}],
  ])('is refused with %s', (code, kind, what) => {
    expect(refusalOf(() => begin(kind, what))).toBe(`3 ${code}`)
  })

  it('takes an installed plugin along to the same data format, and a given one to another', () => {
    expect(refusalOf(() => begin('binaries', {readiness: usesPlugin, record: {plugins: ['p']}}))).toBe('no refusal')
    expect(refusalOf(() => begin('copy', {readiness: usesPlugin, artifacts: {plugins: [plugin]}}))).toBe('no refusal')
  })
})

describe('an upgrade that is under way', () => {
  const rolling = {method: 'rolling'}

  it('brings back what was left stopped before it stops another node', () => {
    const instances = [primary({build: '15.1'}), standby(6001, {build: '15.1'}), stoppedStandby(6001, {build: '15.1'})]
    expect(titles(resume(during('binaries', 'upgrading', instances, rolling))).slice(0, 4)).toEqual([
      'Link /c/app to 15.2 on 6003',
      'Start 6003 as a standby of 6001',
      'Let 6003 catch up',
      'Stop 6002',
    ])
  })

  it('makes no second switchover', () => {
    const plan = resume(during('binaries', 'upgrading', running('15.2', '15.1'), rolling))
    expect(matching(plan, /^(Stop|Hand over)/)).toEqual(['Stop 6002'])
  })

  it('does not convert a second time, nor run the scripts of the old build', () => {
    const halfWay = [stoppedPrimary({build: '16.1'}), stoppedStandby(6001, {build: '15.1'})]
    expect(matching(resume(during('copy', 'upgrading', halfWay)), /^(Convert|Set|Start 6001)/)).toEqual([
      'Start 6001 as the primary',
      'Set the old files of 6002 aside',
    ])
    const plan = resume(during('sql', 'upgrading', running('6.0.2', '6.0.2')))
    expect(matching(plan, /^(Run|Stop)/)).toEqual(['Run the upgrade-post scripts on 6.0.2'])
  })

  it('has nothing to do once it is complete, or for a node that is', () => {
    expect(resume(during('copy', 'upgraded', running('16.1', '16.1'))).steps).toEqual([])
    expect(resume(during('binaries', 'upgrading', running('15.1', '15.2'), rolling), {id: 6002}).steps).toEqual([])
  })

  it('refuses another package, another method, and to cross a rollback or a commit', () => {
    const at = (state) => during('binaries', state, running('15.1', '15.1'))
    const attempts = [
      () => resume(at('upgrading'), {}, {...given, software: BUILDS.copy.to}),
      () => resume(at('upgrading'), {rolling: true}),
      () => resume(at('rolling-back')),
      () => resume(at('committing')),
    ]
    for (const attempt of attempts) expect(refusalOf(attempt)).toBe('3 UPGRADE_UNDER_WAY')
    expect(refusalOf(() => resume(observed(running('15.1'))))).toBe('2 PACKAGE_NEEDED')
  })

  it('refuses to go on without a fenced node', () => {
    const instances = [...running('15.1', '15.1'), stoppedStandby(6001, {membership: 'fenced'})]
    expect(refusalOf(() => resume(during('binaries', 'upgrading', instances)))).toBe('3 NODE_FENCED')
  })
})
