import {describe, expect, it} from 'vitest'
import {engineNamed} from '../../../src/engine/index.js'
import {chooseScripts} from '../../../src/engine/opengauss/upgrade-scripts.js'
import {judgeByName} from '../../../src/upgrade/candidates.js'
import {compareVersions, judge} from '../../../src/upgrade/matrix.js'

function verdict(from, to, engine = 'mogdb') {
  try {
    return judgeByName(engine, from, to).methods.join()
  } catch (error) {
    return `${error.exitCode} ${error.message} ${error.details.route?.join(' ') ?? ''}`
  }
}

describe("the table in MogDB's manual", () => {
  const columns = [
    ['2.0.1'],
    ['2.0.3'],
    ['2.0.4'],
    ['3.0.0'],
    ['3.0.1'],
    ['3.0.2', '3.0.3.6', '3.0.7'],
    ['5.0.2', '5.0.12'],
  ]
  // `-` is the same version or a downgrade.
  const rows = [
    [['2.0.0'], 'y y y n n y n'],
    [['2.0.1'], '- y y n n y n'],
    [['2.0.3'], '- - y n n y n'],
    [['2.0.4'], '- - - n n y n'],
    [['3.0.0'], '- - - - y y y'],
    [['5.0.0', '5.0.1'], '- - - - - - y'],
  ]
  const cells = rows.flatMap(([sources, marks]) =>
    marks.split(' ').flatMap((mark, index) => sources.flatMap((from) => columns[index].map((to) => [from, to, mark]))),
  )

  it.each(cells)('%s to %s: %s', (from, to, mark) => {
    const expected = {y: /^in-place/, n: /^3 (?!.*(downgrade|same version))/, '-': /^3 .*(downgrade|same version)/}[
      mark
    ]
    expect(verdict(from, to)).toMatch(expected)
  })

  it.each([
    ['3.0.1', '3.0.2'],
    ['3.0.4', '3.0.5'],
    ['3.0.7', '5.0.0'],
    ['3.0.3.6', '5.0.9'],
  ])('3.0.x covers %s to %s', (from, to) => {
    expect(verdict(from, to)).toMatch(/^in-place/)
  })
})

describe("the notes and constraints in MogDB's manual", () => {
  it.each([
    ['2.0.4', '3.0.1', /through the preview 2\.1/],
    ['2.0.4', '2.1.1', /2\.1\.1 is a preview/],
    ['3.0.4', '3.1.0', /3\.1\.0 is a preview/],
    ['1.1.0', '2.0.1', /below 2\.0/],
    ['5.0.2', '3.0.7', /downgrade/],
    ['2.1.1', '3.0.0', /^in-place$/],
  ])('%s to %s', (from, to, expected) => {
    expect(verdict(from, to)).toMatch(expected)
  })

  it('rolls only between equal kernel numbers', () => {
    expect([verdict('3.0.0', '3.0.4'), verdict('3.0.4', '3.0.5'), verdict('5.0.1', '5.0.2')]).toEqual([
      'in-place,rolling',
      'in-place',
      'in-place',
    ])
  })

  it('gives the shortest route, by the newest stop', () => {
    expect(verdict('2.0.1', '5.0.2')).toMatch(/ 3\.0\.7 5\.0\.2$/)
    expect(verdict('3.0.5', '5.0.1', 'opengauss')).toMatch(/released before.* $/)
  })
})

describe('a package that is newer than the data', () => {
  const {releases} = engineNamed('mogdb').upgrading
  const old = {version: '5.0.12', catalog: '92.941'}

  it('is judged by the rules and its own kernel number', () => {
    expect(judge(releases, old, {version: '5.0.12.1', catalog: '92.941'}).methods).toEqual(['in-place', 'rolling'])
    expect(judge(releases, old, {version: '6.0.3', catalog: '93.005'}).methods).toEqual(['in-place'])
    expect(judge(releases, old, {version: '6.1.0', catalog: '93.005'}).reason).toContain('preview')
    expect(judge(releases, old, {version: '5.2.0', catalog: '92.930'}).reason).toContain('would fall')
  })
})

describe('the other engines', () => {
  it.each([
    ['postgresql', '15.9', '15.10', /^in-place,rolling$/],
    ['PostgreSQL', '13.4', '19.1', /^in-place$/],
    ['postgresql', '15.1', '16beta2', /preview/],
    ['postgresql', '12.20', '15.1', /13 and later/],
    ['opengauss', '5.0.3', '6.0.0-RC1', /preview/],
    ['opengauss', '6.0.0-RC1', '6.0.0', /^in-place$/],
    ['uqbar', '1.0.0', '1.1.0', /^in-place$/],
    ['postgresql', 'latest', '15', /^2 /],
    ['oracle', '11', '12', /^2 /],
  ])('%s %s to %s', (engine, from, to, expected) => {
    expect(verdict(from, to, engine)).toMatch(expected)
  })

  it('order their versions', () => {
    const ordered = ['3.0.3', '3.0.3.6', '3.0.3.10', '3.0.5', '3.0.5B009', '3.0.10', '6.0.0-RC1', '6.0.0-RC2', '6.0.0']
    expect([...ordered].reverse().sort(compareVersions)).toEqual(ordered)
  })
})

describe("openGauss's upgrade scripts", () => {
  const name = (kind, number, database = 'maindb', folder = 'sql') =>
    `/${folder}/${kind}_catalog_${database}_92_${number}.sql`
  const paths = [
    ...[507, 298, 506, 421, 700].flatMap((number) => [name('upgrade', number), name('rollback', number)]),
    name('upgrade-post', 500),
    name('upgrade', 500, 'otherdb'),
    name('upgrade', 421, 'maindb', 'patch'),
  ]
  const chosen = (kind) => chooseScripts(paths, {kind, database: 'maindb', from: 92_298, to: 92_605})

  it('go up from after the old number to the new one, with a patch in the place of its namesake', () => {
    expect(chosen('upgrade')).toEqual([
      name('upgrade', 421, 'maindb', 'patch'),
      name('upgrade', 506),
      name('upgrade', 507),
    ])
  })

  it('are undone downwards, with 92.506 last', () => {
    expect(chosen('rollback')).toEqual([507, 421, 506].map((number) => name('rollback', number)))
  })
})
