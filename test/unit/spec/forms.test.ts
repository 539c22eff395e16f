import {describe, expect, it} from 'vitest'
import {parse} from 'yaml'
import {readSpec, readSpecText} from '../../../src/spec/read.js'
import {errorsOf, FILE, problemsOf, read, specText, temporaryFile, valuesOf} from './support.js'

const CLEAN = `global:
  cluster_name: c1
  db_password: \${DB_PASSWORD}
  db_port: 26000
  engine: opengauss
db_servers:
  - host: 192.0.2.11
    role: primary
    az_name: east
  - host: 192.0.2.12
    role: standby
    az_name: east
`
const MERGED = `east: &east {az_name: east, role: standby}
x-unused: {a: 1}
global: {cluster_name: c1, db_password: "\${DB_PASSWORD}", db_port: 26000, engine: opengauss}
db_servers:
  - {role: primary, <<: *east, host: 192.0.2.11}
  - <<: [*east, {az_name: west}]
    host: 192.0.2.12
`
const GBK_TEXT = Buffer.from([0xd6, 0xf7, 0xbf, 0xe2, 0x81, 0x5c])
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le')

describe('the same spec, saved another way', () => {
  it.each<[string, string | Buffer]>([
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16LE', utf16(`\ufeff${CLEAN}`)],
    ['UTF-16BE', utf16(`\ufeff${CLEAN}`).swap16()],
    ['UTF-16 with no mark', utf16(CLEAN)],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['GBK comments', Buffer.concat([Buffer.from('# '), GBK_TEXT, Buffer.from(`\n${CLEAN.trimEnd()} # `), GBK_TEXT])],
    ['a quoted number', CLEAN.replace('26000', '"26000"')],
    ['tags', CLEAN.replace('26000', '!!int "26000"').replace('c1', '!!str c1')],
    ['capitals in choices', CLEAN.replace('primary', 'Primary').replace('opengauss', 'openGauss')],
    ['document markers', `%YAML 1.1\n---\n${CLEAN}---\n`],
    ['anchors and merge keys', MERGED],
    ['JSON', JSON.stringify(parse(CLEAN))],
    ['JSON indented with tabs', JSON.stringify(parse(CLEAN), null, '\t')],
  ])('%s', async (_, content) => {
    const {spec, warnings} = await readSpec(temporaryFile(content))
    expect(valuesOf(spec)).toEqual(valuesOf(read(CLEAN)))
    expect(warnings).toEqual([])
  })

  it('does not guess the code page of a value', async () => {
    const file = temporaryFile(Buffer.concat([Buffer.from('global:\n  db_password: '), GBK_TEXT]))
    await expect(readSpec(file)).rejects.toThrow(/:2:16: error: this text is not in UTF-8/)
  })
})

describe('values stay as typed', () => {
  it.each(['012345678', 'off', '0700', '5.10', '1e3', '0x1F', 'True', '12:30', '9007199254740993'])('%s', (value) => {
    const spec = read(specText([`db_password: ${value}`, 'db_conf:', `  Some.Name: ${value}`]))
    expect(spec.dbPassword?.written.reveal()).toBe(value)
    expect(spec.settings).toEqual({'some.name': value})
  })

  it('keeps spaces and empty text in settings, and punctuation in a password', () => {
    const spec = read(specText([`db_password: ' a''b"c\\d:$! '`, `db_conf: {log_line_prefix: '%m ', search_path: ""}`]))
    expect(spec.dbPassword?.written.reveal()).toBe(` a'b"c\\d:$! `)
    expect(spec.settings).toEqual({log_line_prefix: '%m ', search_path: ''})
  })
})

describe('broken YAML', () => {
  it('points at a lost line break', () => {
    expect(errorsOf('global:  cluster_name: a\n  user: omm\n')[0]).toMatch(/^1: a second key follows/)
  })

  it.each([
    [specText(['ssh_option: {password: ${SSH}}']), /^3: .*needs quotes/],
    [specText(['user：omm', 'group: omm']), /^3: .*full-width colon/],
    [specText(['user:\u00a0omm']), /^3: .*unusual space/],
    [['```yaml', specText(), '```'].join('\n'), /^1: .*Markdown fence/],
    ['// ours\n{"global": {}}', /^1: .*comment/],
  ])('names the cause in %j', (text, expected) => {
    expect(errorsOf(text)[0]).toMatch(expected)
  })

  it.each([
    'db_password: "Hunter2\\q"',
    'db_password: "Hunter2',
    "db_password: 'Hunter2' x",
    'db_password: Hunter2: x',
    'db_password:Hunter2',
    'db_password: *Hunter2',
    'db_password: &Hunter2',
    'db_password: !Hunter2',
    'db_password: @Hunter2',
    'db_password: |Hunter2',
    'db_password: [Hunter2]',
    'db_password: {Hunter2}',
    'db_password: {Hunter2: x}',
    'db_password: “Hunter2”',
    'db_password: "Hunter2\\n"',
    'db_password: ${Hunter2:-x}',
    'user: omm\n    db_password:Hunter2',
    'user:\n    db_password:Hunter2',
    'ssh_option: {password: abc,Hunter2}',
    'ssh_option: {host: "root:Hunter2@db1"}',
    'db_pasword: Hunter2',
  ])('refuses %j without showing the secret', (line) => {
    const text = specText([line])
    expect(errorsOf(text)).not.toEqual([])
    expect(JSON.stringify(problemsOf(text))).not.toMatch(/hunter2/i)
  })

  it.each([
    ['', /empty/],
    ['# only a comment\n', /empty/],
    ['just words', /not a cluster spec/],
    ['a: \0', /not UTF-8/],
    ['global:\n\u00a0\u00a0cluster_name: c1', /^2: .*no-break/],
    [`${specText()}---\na: 1\n`, /^6: a second YAML document/],
    [specText(['<<: 3']), /^3: `<<` merges only maps/],
    [specText(['db_conf: &self {a: *self}']), /^3: .*no anchor above/],
  ])('explains %j', (text, expected) => {
    expect(errorsOf(text)).toEqual([expect.stringMatching(expected)])
  })
})

describe('limits', () => {
  const doubling = (wrap: (alias: string) => string): string =>
    ['a0: &a0 {k: v}', ...Array.from({length: 40}, (_, n) => `a${n + 1}: &a${n + 1} ${wrap(`*a${n}`)}`)].join('\n')

  it.each([
    ['size', `# ${'x'.repeat(300_000)}`, /over 256 KiB/],
    ['tokens', ']'.repeat(200_000), /40000 YAML tokens/],
    ['flow nesting', '['.repeat(200_000), /20 levels/],
    ['block nesting', '- '.repeat(100_000), /20 levels/],
    ['nesting through aliases', doubling((alias) => `[${alias}]`), /20 levels/],
    ['aliases', `a: &a 1\nb: [${'*a, '.repeat(501)}]`, /500 aliases/],
    ['expansion', doubling((alias) => `[${alias}, ${alias}]`), /20000 values/],
    ['nodes', specText([], Array(65).fill('host: a')), /more than 64 entries/],
  ])('%s', (_, text, expected) => {
    expect(() => readSpecText(text, FILE)).toThrow(expected)
  })

  it('stops reading an endless file', async () => {
    await expect(readSpec('/dev/zero')).rejects.toThrow(/over 256 KiB/)
  })

  it('says why a file cannot be read', async () => {
    await expect(readSpec(`${temporaryFile('')}.absent`)).rejects.toMatchObject({
      exitCode: 2,
      code: 'BAD_SPEC',
      message: expect.stringContaining('no such file'),
    })
  })
})
