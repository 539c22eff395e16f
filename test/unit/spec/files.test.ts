import {Ajv} from 'ajv'
import {spawnSync} from 'node:child_process'
import {readdirSync, readFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {describe, expect, it} from 'vitest'
import {LIMITS} from '../../../src/spec/limits.js'
import {readScaleOut, readSpec, validateFile} from '../../../src/spec/read.js'
import {SCHEMAS} from '../../../src/spec/schema.js'
import {clusterTemplate, scaleOutTemplate} from '../../../src/templates/spec-template.js'
import {problemsOf, read, temporaryFile} from './support.js'

const inProject = (path: string): string => fileURLToPath(new URL(`../../../${path}`, import.meta.url))
const uncomment = (template: string): string => template.replace(/^( +)# (?=[ a-z_-]+:)/gm, '$1')

describe("specs in the vendor's style", () => {
  it('reads a full template with its empty keys, CM keys and token', async () => {
    const {spec, warnings} = await readSpec(
      temporaryFile(`global:
    cluster_name: "Shop2.1"
    user: "omm-b"
    group: "dbgrp"
    user_password: ""
    db_password: "pTk6${'B'.repeat(79)}="
    cm_server_port: 15300
    base_dir: "/opt/shop5.0.0beta"
    cm_dir: "/opt/shop5.0.0beta/cm"
    core_file_dir: ""
db_servers:

   - host: "192.0.2.31"
     db_port: 26007
     ha_ips: []
     upstream_host: ""
     replication_type: 1
     db_conf:
     ssh_option:
       port: 22
       user: root
       password: ""
       pasphrase: ""
       conn_timeout: "5s"
       proxy: {host: "", user: root, key_file: "", exec_timeout: 1m}
`),
    )
    expect(spec.userPassword).toBeUndefined()
    expect(spec.nodes).toMatchObject([{role: 'primary', port: 26007, haIps: ['192.0.2.31']}])
    expect(spec.nodes[0]?.ssh.proxy).toBeUndefined()
    expect(warnings.map(({line}) => line)).toEqual([6, 7, 9])
    expect(warnings[0]?.message).toMatch(/vendor.*encrypted again/)
  })
})

describe('scale-out files', () => {
  const list = '- host: 192.0.2.34\n  db_port: 26000\n  ssh_option: {host: 192.0.2.35, user: root}\n'

  it.each([list, `db_servers:\n${list}`])('reads %j, and leaves the defaults to the cluster', async (text) => {
    const file = temporaryFile(text)
    expect(await validateFile(file)).toEqual({kind: 'scale-out', warnings: []})
    const [node] = (await readScaleOut(file)).spec.nodes
    expect(node).toMatchObject({host: '192.0.2.34', port: 26000, haPort: undefined})
    expect([node?.dirs, node?.ssh]).toEqual([{}, {host: '192.0.2.35', user: 'root'}])
  })

  it.each([
    ['- {host: a, role: primary}', /cannot add a primary/],
    ['- {host: a, role: cascade_standby}', /no upstream/],
    ['- {host: a, data_dir: /etc}', /system/],
    ['- {host: a}\n- {host: a}', /:2:3: error: .*host and port/],
    ['[]', /is empty/],
    ['globl: {cluster_name: c1}\ndb_servers: [{host: a, role: primary}]', /1 error.*Did you mean global/s],
  ])('refuses %j', async (text, expected) => {
    await expect(validateFile(temporaryFile(text))).rejects.toThrow(expected)
  })
})

describe('what ships with ptk', () => {
  it.each(readdirSync(inProject('examples')).filter((name) => name.endsWith('.yaml')))('examples/%s', async (name) => {
    expect((await validateFile(inProject(`examples/${name}`))).warnings).toEqual([])
  })

  it.each([
    {local: false, cluster: false},
    {local: false, cluster: true},
    {local: true, cluster: false},
    {local: true, cluster: true},
  ])('the template for %j, also with its comments switched on', (options) => {
    const template = clusterTemplate(options)
    expect([problemsOf(template), problemsOf(uncomment(template))]).toEqual([[], []])
    expect(read(template).nodes).toHaveLength(options.cluster ? 3 : 1)
    expect(read(uncomment(template)).users).toHaveLength(1)
  })

  it('a template with given values', () => {
    const given = {name: 'null', user: 'dba', group: 'staff'}
    const spec = read(clusterTemplate({local: true, cluster: true, ...given, port: 5432, baseDir: '/srv/a #1'}))
    expect(spec).toMatchObject(given)
    expect(spec.nodes[1]).toMatchObject({port: 5442, dirs: {base: '/srv/a #1/node2'}})
  })

  it('the scale-out template, also with its comments switched on', async () => {
    for (const text of [scaleOutTemplate(), uncomment(scaleOutTemplate())]) {
      expect(await validateFile(temporaryFile(text))).toEqual({kind: 'scale-out', warnings: []})
    }
  })

  it('valid schemas', () => {
    const options = {allowUnionTypes: true, validateFormats: false, keywords: ['x-hint', 'x-ignored']}
    const ajv = new Ajv({...options, schemas: Object.values(SCHEMAS)})
    expect(ajv.validate('cluster.schema.json', {global: {cluster_name: 'c1'}, db_servers: [{host: 'a'}]})).toBe(true)
    expect(ajv.validate('scale-out.schema.json', {db_servers: [{}]})).toBe(false)
  })

  it('types and a reference page that match the schemas', () => {
    const check = spawnSync(process.execPath, [inProject('scripts/generate-spec.js'), '--check'], {encoding: 'utf8'})
    expect(check).toMatchObject({status: 0, stderr: ''})
  })

  it('a reference page that states the limits', () => {
    expect(readFileSync(inProject('docs/spec.md'), 'utf8')).toContain(
      `${LIMITS.bytes / 1024} KiB, ${LIMITS.tokens} YAML tokens (about 5000 lines), ` +
        `${LIMITS.depth} levels of nesting, ${LIMITS.aliases} aliases, ${LIMITS.values} values`,
    )
  })
})
