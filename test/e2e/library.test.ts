import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {makeConsumer} from '../support/consumer.js'
import {blocksIn, linesOfBlock, readPage} from '../support/markdown.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const OTHER_PASSWORD = 'Only-4-the-other'

const PRELUDE = `import {getStatus, makePlan, perform, query, runPlan, watchStatus} from 'ptk'
const {c1, c2, archive, homes, saved} = JSON.parse(process.argv[2])
const errorOf = (promise) => promise.then(() => null, ({exitCode, code, hint}) => ({exitCode, code, hint}))
const statesOf = async (cluster) => (await getStatus(cluster)).nodes.map(({state}) => state)`

// Each test starts from what the one before left.
describeEachEngine('a program that imports ptk', (engine) => {
  let lab, first, second, homes, env

  /** Runs the body of an async function in a process of its own, and gives what that returns. */
  async function program(body, saved = undefined) {
    lab.write('app/main.js', `${PRELUDE}\nconsole.log(JSON.stringify(await (async () => {${body}})()))\n`)
    const given = {c1: {file: first.file}, c2: {file: second.file}, archive: engine.archive(), homes, saved}
    const run = lab.spawn([process.execPath, 'main.js', JSON.stringify(given)], {cwd: 'app', env})
    const {stdout, stderr} = expectExit(await run, 0)
    expect(stderr).toBe('')
    return JSON.parse(stdout)
  }

  const logsIn = (home) => readdirSync(join(home, 'log')).map((name) => readFileSync(join(home, 'log', name), 'utf8'))

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    first = TestCluster.ofSize(lab, engine, 3)
    second = new TestCluster(lab, engine, {
      nodes: [{host: lab.hosts[3].address, role: 'primary'}],
      global: {cluster_name: 'c2', db_password: '${OTHER_PASSWORD}'},
    })
    homes = [lab.ptkHome('one'), lab.ptkHome('two')]
    env = {DB_PASSWORD: engine.password, OTHER_PASSWORD}
    makeConsumer(join(lab.dir, 'app'))
  })
  afterAll(() => lab?.stop())

  it('installs two clusters at once, and cancels one without disturbing the other', async () => {
    const {cancelled, installed, started, names} = await program(`
      const started = []
      const cancel = new AbortController()
      const install = async (index, {file}, signal) => {
        const options = {home: homes[index], signal}
        const plan = await makePlan({operation: 'install', file, package: archive}, options)
        const onEvent = (event) => {
          if (event.type !== 'step-started') return
          started.push({index, title: event.step.title})
          const isUnderWay = (each) => started.filter((step) => step.index === each).length > 4
          if (isUnderWay(0) && isUnderWay(1)) cancel.abort()
        }
        return runPlan(plan, {...options, onEvent})
      }
      const [cancelled, installed] = await Promise.all([errorOf(install(0, c1, cancel.signal)), install(1, c2)])
      const names = await Promise.all(homes.map((home) => query({query: 'cluster-names'}, {home})))
      return {cancelled, installed, started, names}`)

    expect(cancelled).toMatchObject({exitCode: 1, code: 'INTERRUPTED'})
    expect(cancelled.hint).toContain(join(homes[0], 'log'))
    expect(installed).toMatchObject({name: 'c2', changed: true, status: {state: 'Normal'}})
    const titlesOf = (index) => started.filter((step) => step.index === index).map(({title}) => title)
    expect(titlesOf(1).sort()).toEqual(installed.plan.steps.map(({title}) => title).sort())
    expect(titlesOf(0).join()).not.toContain(lab.hosts[3].address)
    expect(names).toEqual([['c1'], ['c2']])

    const [[one], [two]] = homes.map(logsIn)
    expect([one.includes('Interrupted'), two.includes('Interrupted')]).toEqual([true, false])
    expect([one, two].map((log) => log.includes(`[${lab.hosts[0].address}]`))).toEqual([true, false])
    expect([one, two].map((log) => log.includes(`[${lab.hosts[3].address}]`))).toEqual([false, true])
    for (const password of Object.values(env)) expect(one + two).not.toContain(password)
  })

  it('resumes the cancelled run with a new plan', async () => {
    const {before, result} = await program(`
      const options = {home: homes[0]}
      const before = (await getStatus({name: 'c1'}, options)).unfinished
      const result = await runPlan(await makePlan({operation: 'install', file: c1.file, package: archive}, options), options)
      return {before, result}`)
    expect([before, result.changed]).toEqual(['install', true])
    await first.expectNormal(6001)
  })

  it('cancels a switchover and finishes it in the same process, losing no write', async () => {
    await first.losingNothing(async () => {
      const {cancelled, result} = await program(`
        const request = {operation: 'switchover', cluster: c1, id: 6002}
        const cancel = new AbortController()
        const onEvent = ({type, step}) => {
          if (type === 'step-started' && step.title.startsWith('Hand over')) setTimeout(() => cancel.abort(), 50)
        }
        const cancelled = await errorOf(runPlan(await makePlan(request), {signal: cancel.signal, onEvent}))
        return {cancelled, result: await perform(request, {yes: true})}`)
      expect(cancelled).toMatchObject({exitCode: 1, code: 'INTERRUPTED'})
      expect(result.changed).toBe(true)
    })
    await first.awaitNormal(6002)
  })

  it('asks again about a plan that has gained a warning, or refuses it', async () => {
    const plan = await program(`return makePlan({operation: 'stop', cluster: c1, id: 6001})`)
    expect(plan.warnings).toEqual([])
    await first.ok(['stop', '-i', '6003', '-y'])

    const {refused, declined, asked, between, after} = await program(
      `const asked = []
      const answering = (answer) => ({confirm: (plan) => (asked.push(plan), answer)})
      const refused = await errorOf(runPlan(saved))
      const declined = await errorOf(runPlan(saved, answering(false)))
      const between = await statesOf(c1)
      await runPlan(saved, answering(true))
      return {refused, declined, asked, between, after: await statesOf(c1)}`,
      plan,
    )
    expect(refused).toMatchObject({exitCode: 3, code: 'PLAN_CHANGED'})
    expect(declined).toMatchObject({exitCode: 3, code: 'NOT_CONFIRMED'})
    const gained = {summary: plan.summary, steps: plan.steps, warnings: [expect.stringContaining('they wait')]}
    expect(asked).toEqual([gained, gained])
    expect([between[0], after[0]]).toEqual(['Normal', 'Stopped'])
    await first.ok(['start', '-y'])
    await first.awaitNormal(6002)
  })

  it('asks again about a plan that has gained a destructive step, or refuses it', async () => {
    const {harmless, refused, unmarked, between, asked, result} = await program(`
      const harmless = await makePlan({operation: 'build', cluster: c1, id: 6003})
      await perform({operation: 'stop', cluster: c1, id: 6003}, {yes: true})
      const refused = await errorOf(runPlan(harmless))
      // The same steps and warnings, so that only the mark differs.
      const now = await makePlan(harmless.request)
      const unmarked = await errorOf(runPlan({...now, steps: now.steps.map((step) => ({...step, destructive: false}))}))
      const between = await statesOf(c1)
      const asked = []
      const result = await runPlan(harmless, {confirm: (plan) => (asked.push(plan), true)})
      return {harmless, refused, unmarked, between, asked, result}`)
    expect(harmless.steps).toEqual([])
    for (const error of [refused, unmarked]) expect(error).toMatchObject({exitCode: 3, code: 'PLAN_CHANGED'})
    expect(between[2]).toBe('Stopped')
    expect(asked).toEqual([result.plan])
    expect(result.plan.steps.filter((step) => step.destructive)).toMatchObject([{kind: 'rebuild-node', node: 6003}])
    await first.awaitNormal(6002)
  })

  it('does not apply a spec that was edited after its plan was made', async () => {
    const setWorkMem = (value) => {
      second.spec.global.db_conf.work_mem = value
      second.saveSpec()
    }
    setWorkMem('5MB')
    const plan = await program(`return makePlan({operation: 'apply', cluster: c2}, {home: homes[1]})`)
    setWorkMem('6MB')
    const {refused, asked} = await program(
      `const asked = []
      const refused = await errorOf(runPlan(saved, {home: homes[1]}))
      await runPlan(saved, {home: homes[1], confirm: ({summary}) => (asked.push(summary), true)})
      return {refused, asked}`,
      plan,
    )
    expect(refused).toMatchObject({exitCode: 3, code: 'PLAN_CHANGED'})
    expect(asked).toEqual([expect.stringContaining('6MB')])
    expect(await second.sql(lab.hosts[3], 'show work_mem')).toBe('6MB')
  })

  it('watches two clusters at once, and ends with the loops', async () => {
    const seen = await program(`
      const watch = async (name, home) => {
        const seen = []
        for await (const status of watchStatus({name}, {home})) if (seen.push(status.name + ' ' + status.state) === 2) break
        return seen
      }
      return Promise.all([watch('c1', homes[0]), watch('c2', homes[1])])`)
    expect(seen).toEqual([
      ['c1 Normal', 'c1 Normal'],
      ['c2 Normal', 'c2 Normal'],
    ])
  })

  it("runs the manual's example, which prints what the page shows", async () => {
    const run = lab.spawn([process.execPath, 'switchover.js', first.file], {cwd: 'app', env})
    const {stdout} = expectExit(await run, 0)
    const withoutNumbers = (text) => text.replace(/\d+(\.\d+)*/g, 'N')
    const transcript = blocksIn(readPage('docs/library.md')).find(({language}) => !language)
    for (const line of linesOfBlock(transcript).filter((each) => each !== '...'))
      expect(withoutNumbers(stdout)).toContain(withoutNumbers(line))
    const primary = (await first.status()).nodes.find(({role}) => role === 'primary')
    expect(primary.id).not.toBe(6002)
    expect(stdout).toContain(`The primary is ${primary.host}.`)
  })
})
