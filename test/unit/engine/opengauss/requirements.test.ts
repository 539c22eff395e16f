import {describe, expect, it} from 'vitest'
import {requirements} from '../../../../src/engine/opengauss/requirements.js'
import {Secret} from '../../../../src/secret.js'
import {readSpecText} from '../../../../src/spec/read.js'

function codes(global, servers = [{host: '192.0.2.1'}]) {
  const {spec} = readSpecText(JSON.stringify({global: {cluster_name: 'c1', ...global}, db_servers: servers}), 'c.yaml')
  return requirements.checkSpec(spec).map(({code}) => code)
}

const hosts = (count, last = {}) =>
  Array.from({length: count}, (_, index) => ({host: `192.0.2.${index + 1}`, ...(index === count - 1 && last)}))

describe('what the openGauss family asks of a spec', () => {
  it('allows nine nodes, and not ten', () => {
    expect([codes({}, hosts(9)), codes({}, hosts(10))]).toEqual([[], ['TOO_MANY_NODES']])
  })

  it.each([
    ['PATH_UNUSABLE', {base_dir: '/opt/my cluster'}],
    ['PORT_TAKEN', {db_port: 65_532}],
    ['SETTING_MANAGED', {db_conf: {replconninfo1: 'x'}}],
    ['INITDB_OPTION_MANAGED', {gs_initdb_opts: ['--nodename=x']}],
  ])('refuses with %s', (code, global) => {
    expect(codes(global)).toEqual([code])
  })

  it("refuses a node's own setting only where the primary's would overwrite it", () => {
    const shared = {db_conf: {sync_config_strategy: 'all_node'}}
    expect(codes({}, hosts(2, {db_conf: {work_mem: '9MB'}}))).toEqual([])
    expect(codes(shared, hosts(2, {db_conf: {work_mem: '9MB'}}))).toEqual(['SETTING_OVERWRITTEN'])
    expect(codes(shared, hosts(2, {db_conf: {archive_command: 'true'}}))).toEqual([])
  })

  it.each([
    ['Good_pass1', null],
    ['Sh0rt_', '8 to 32'],
    ['lowercase1', 'three of these'],
    ['With space1', 'only ASCII'],
    ['Pässword_1', 'only ASCII'],
    ['1_resU_bD', 'reverse'],
  ])('judges the password %s', (password, fault) => {
    expect(requirements.passwordFault(new Secret(password), 'db_user_1')).toEqual(
      fault && expect.stringContaining(fault),
    )
  })

  it('fits the memory settings to the host', () => {
    expect(requirements.tuningFor(2 ** 30)).toMatchObject({shared_buffers: '204MB', max_process_memory: '2048MB'})
    expect(requirements.tuningFor(64 * 2 ** 30)).toMatchObject({
      shared_buffers: '13107MB',
      max_process_memory: '45875MB',
    })
  })
})
