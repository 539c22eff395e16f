import {afterAll, beforeAll, expect, it} from 'vitest'
import {describeLab, postgresPackage, startLab} from '../lab/index.js'
import {blocksIn, PAGES, readPage, sectionsIn} from '../support/markdown.js'
import {expectExit, PORT} from './support/cluster.js'
import {describeOpengauss} from './support/engines.js'
import {Examples} from './support/examples.js'

const GUIDE = 'docs/guide.md'
const OPENGAUSS = 'docs/opengauss.md'
const guidesSpec = () => sectionsIn(readPage(GUIDE)).get('Write a spec')

// All on the cluster that the guide begins with, so each test starts from what the one before left.
describeLab('the examples of the manual, with their output', () => {
  let lab, examples

  const page = (name, options) => examples.run(readPage(`docs/${name}.md`), options)
  const type = async (line) => expectExit(await examples.reader.typeExactly(line), 0)

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    examples = new Examples(lab, {packages: {'postgresql-15.tar.gz': postgresPackage()}})
  })
  afterAll(() => lab?.stop())

  it('with no host', async () => {
    await page('spec')
    await page('vendor-ptk')
  })

  it('on empty hosts', async () => {
    await examples.run(guidesSpec())
    await page('ssh', {varying: [/(?<=key for )\S+/g]})
    await page('packages')
    await lab.hosts[1].configureSshd(`Port 22\nPort ${PORT}`)
    await page('checkos', {exit: 3, varying: [/(?<=pid )\d+/g]})
    await lab.hosts[1].configureSshd('')
  })

  it('on a new cluster', async () => {
    await type(`ptk cluster install -f config.yaml -p ${postgresPackage('older')} -y`)
    await type('export PGPASSWORD="$APP_PASSWORD"')
    for (const name of ['state', 'tools', 'inspect', 'operations', 'changes', 'security', 'timeseries'])
      await page(name)
  })

  it('with the primary lost', async () => {
    const [first, second] = lab.hosts
    await first.sh('pkill -KILL -x postgres; while pgrep -x postgres; do sleep 0.02; done')
    await page('runbooks')
    await Promise.all([first.powerCut(), second.powerCut()])
    await page('quorum', {exit: 3})
    await Promise.all([first.boot(), second.boot()])
    const exitOfStatus = async () => (await examples.reader.typeExactly('ptk status -n c1 --check')).exitCode
    await expect.poll(exitOfStatus, {timeout: 120_000, interval: 1000}).toBe(0)
  })

  it('an upgrade, backups and HA', async () => {
    await page('upgrade')
    await page('backup', {mayBeLocked: true, varying: [/\b600\d\b/g]})
    await page('ha')
  })

  it('leaves no page with an example unrun', () => {
    const withExamples = PAGES.filter((name) => blocksIn(readPage(name)).some(({language}) => language === 'console'))
    expect(withExamples.filter((name) => !examples.done.has(readPage(name)))).toEqual([GUIDE, OPENGAUSS])
  })
})

describeOpengauss('the example of the manual, with its output', (engine) => {
  let lab
  afterAll(() => lab?.stop())

  it('installs', {timeout: 900_000}, async () => {
    lab = await startLab({hosts: 3})
    const examples = new Examples(lab, {packages: {'openGauss-Lite-6.0.2.tar.gz': engine.archive()}})
    await examples.run(guidesSpec())
    examples.addTo('config.yaml', {db_conf: engine.settings})
    await examples.run(readPage(OPENGAUSS), {varying: [/(?<=openGauss )[\d.]+/g]})
  })
})
