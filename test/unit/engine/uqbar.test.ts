import {expect, it} from 'vitest'
import {engineNamed} from '../../../src/engine/index.js'

// No Uqbar can be had, so this shows only that ptk writes the statements as its manual does.
const native = engineNamed('uqbar').timeSeries
const table = {schema: 'public', name: 'Weather', timeColumn: 'time', policy: 'week'}

it("writes Uqbar's statements for policies, with names and values quoted", () => {
  expect([
    native.createPolicy('a"b', {duration: "2 years'", chunkGroupDuration: '7 days'}, true),
    native.alterPolicy('a', {chunkGroupDuration: '1 month', newName: 'b'}, false),
    native.dropPolicies(['a', 'b'], true),
    native.setDefaultPolicy('a'),
  ]).toEqual([
    `CREATE TIMESERIES POLICY IF NOT EXISTS "a""b" WITH (duration = E'2 years''', chunkGroupDuration = E'7 days');`,
    `ALTER TIMESERIES POLICY "a" SET (chunkGroupDuration = E'1 month');\nALTER TIMESERIES POLICY "a" RENAME TO "b";`,
    'DROP TIMESERIES POLICY IF EXISTS "a", "b";',
    'ALTER TIMESERIES POLICY "a" DEFAULT;',
  ])
})

it('marks the time column, unless the list already does', () => {
  expect(native.createTable(table, 'made timestamp, Time timestamp(3) with time zone not null, v numeric(4, 1)')).toBe(
    'CREATE TIMESERIES TABLE "public"."Weather" (made timestamp, Time timestamp(3) with time zone TSTIME not null, v numeric(4, 1)) POLICY "week";',
  )
  expect(native.createTable(table, 'time timestamp tstime, city text tstag')).toContain(
    '(time timestamp tstime, city text tstag)',
  )
})

it.each([
  'time timestamp); drop table t; --',
  'time timestamp \\! id',
  "time timestamp default 'open",
  'time timestamp) x (',
])('refuses the columns %s', (columns) => {
  expect(() => native.createTable(table, columns)).toThrow('one list')
})
