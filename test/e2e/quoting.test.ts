import fc from 'fast-check'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {confText, conninfo, identifier, literal} from '../../src/engine/quoting.js'
import {quote} from '../../src/host/shell.js'
import {startLab} from '../lab/index.js'
import {awkwardText} from '../support/awkward-text.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const hex = (text) => Buffer.from(text).toString('hex')
const asHex = (expression) => `'x' || encode(convert_to(${expression}, 'UTF8'), 'hex')`

/** The server itself says what it read. */
describeEachEngine('quoting', (engine) => {
  let lab, cluster, host
  const texts = fc.sample(awkwardText, {seed: 3, numRuns: 300}).filter(Boolean)

  beforeAll(async () => {
    lab = await startLab({hosts: 1})
    ;[host] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 1)
    await cluster.install()
  })
  afterAll(() => lab?.stop())

  async function expectRows(statements, expected, before = '') {
    const rows = await cluster.sql(host, `set client_encoding = 'UTF8'; ${before}\n${statements.join(';\n')}`)
    expect(rows.split('\n')).toEqual(expected.map((text) => `x${hex(text)}`))
  }

  it.each(['on', 'off'])('keeps a literal whole with standard_conforming_strings = %s', async (setting) => {
    await expectRows(
      texts.map((text) => `select ${asHex(literal(text))}`),
      texts,
      `set standard_conforming_strings = ${setting};`,
    )
  })

  it('keeps an identifier whole', async () => {
    const names = texts.filter((text) => Buffer.byteLength(text) < 60).slice(0, 100)
    const roundTrip = (name) => `create temp table t (${identifier(name)} int);
      select ${asHex('attname::text')} from pg_attribute where attrelid = 't'::regclass and attnum = 1; drop table t`
    await expectRows(names.map(roundTrip), names)
  })

  it('keeps a value in a configuration file whole', async () => {
    const settings = Object.fromEntries(texts.map((text, index) => [`test.value_${index}`, text]))
    await cluster.asUser(host, 'cat >> "$PGDATA/postgresql.conf"', {input: confText(settings)})
    await cluster.ok(['restart', '-y'])
    await expectRows(
      Object.keys(settings).map((name) => `select ${asHex(`current_setting('${name}')`)}`),
      texts,
    )
  })

  // gsql puts its own name in the place of this setting.
  it.runIf(engine.name === 'postgresql')('keeps a value in a connection string whole', async () => {
    // The server replaces what is not printable ASCII in this setting.
    const names = texts.filter((text) => /^[ -~]{1,60}$/.test(text)).slice(0, 40)
    const ask = (name) =>
      `${engine.client} -XAt -d ${quote(conninfo({dbname: 'postgres', application_name: name}))} -c "select ${asHex("current_setting('application_name')")}"`
    expect((await cluster.asUser(host, names.map(ask).join('\n'))).split('\n')).toEqual(
      names.map((name) => `x${hex(name)}`),
    )
  })
})
