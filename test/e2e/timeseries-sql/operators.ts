import fc from 'fast-check'
import {beforeAll, describe, expect, it} from 'vitest'
import {bucketOf, instantsOf, UNIT_NAMES} from '../support/buckets.js'
import {C} from './session.js'

export function describeOperators({rows, one, refused}, engine) {
  const isPostgresql = engine.name === 'postgresql'

  describe('operators', () => {
    beforeAll(() =>
      rows(
        `select ${C}.create_table('t1', 'time timestamptz, id int, value int', 'time');
        insert into t1 values ('2022-06-02 00:01+08', 1, 9), ('2022-06-02 00:04+08', 1, 11), ('2022-06-02 00:06+08', 1, 10), ('2022-06-02 00:07+08', 1, 11), ('2022-06-02 00:15+08', 1, 12)`,
        'ann',
      ),
    )
    const inShanghai = (text) => rows(`set timezone = 'Asia/Shanghai'; ${text}`, 'ann')

    it("gives the results of Uqbar's manual", async () => {
      expect(
        await inShanghai(
          "select time_bucket('2 minute',time) as bucket, sum(value) from t1 group by bucket order by bucket",
        ),
      ).toEqual([
        '2022-06-02 00:00:00+08|9',
        '2022-06-02 00:04:00+08|11',
        '2022-06-02 00:06:00+08|21',
        '2022-06-02 00:14:00+08|12',
      ])
      const counts = (call) =>
        inShanghai(`select to_char(${call}, 'MI') as bucket, count(value) from t1 group by bucket order by bucket asc`)
      expect(await counts("time_bucket('5minute',time,'2001-1-1 00:00:00'::timestamp)")).toEqual([
        '00|2',
        '05|2',
        '15|1',
      ])
      expect(await counts("time_bucket('5minute',time,'1minute'::interval)")).toEqual(['01|2', '06|2', '11|1'])
      await rows(
        `create table weather_metrics (time timestamp, city_name text, temp_c float8);
        insert into weather_metrics values ('2022-06-02', 'beijing', 31), ('2022-06-01', 'beijing', 30), ('2022-06-01', 'shanghai', 29), (null, 'shanghai', 0), ('2022-06-03', 'shanghai', null)`,
        'ann',
      )
      expect(
        await inShanghai(
          `select city_name, ${C}.first(temp_c,time), ${C}.last(temp_c,time) from weather_metrics group by city_name order by 1`,
        ),
      ).toEqual(['beijing|30|31', 'shanghai|29|'])
    })

    it('takes the first and the last row where times are equal, also before 2000', async () => {
      const constant = "timestamptz '1969-07-20 20:17:40.000001+00'"
      expect(
        await inShanghai(
          `select ${C}.first(n::text, ${constant}), ${C}.last(n::text, ${constant}), ${C}.first(n, ${constant} - n * interval '1 microsecond') from generate_series(1, 5) n`,
        ),
      ).toEqual(['1|5|5'])
    })

    it('has every other operator that the manual lists', async () => {
      expect(
        await inShanghai(`select count(*), count(distinct value), round(avg(value), 1), median(value), mode() within group (order by value), round(stddev(value), 2), sum(value),
          max(value), min(value), percentile_cont(0.25) within group (order by value), top(value, 3) from t1`),
      ).toEqual(['5|4|10.6|11|11|1.14|53|12|9|10|{12,11,11}'])
      expect(await inShanghai('select median(n) from (values (1), (2), (null), (4), (9)) v (n)')).toEqual(['3'])
      expect(
        await inShanghai(
          'select sum(value) over (order by time), round(avg(value) over (order by time rows 1 preceding), 1) from t1 order by time limit 2',
        ),
      ).toEqual(['9|9.0', '20|10.0'])
      const calls = [
        'abs(-2)',
        'acos(1)',
        'asin(0)',
        'atan(0)',
        'atan2(0, 1)',
        'ceil(1.2)',
        'cos(0)',
        'exp(0)',
        'floor(1.8)',
        'ln(1)',
        'log(100)',
        'pow(2, 3)',
        'round(1.6)',
        'sin(0)',
        'sqrt(9)',
        'tan(0)',
        'cot(pi() / 4)',
      ]
      expect(await inShanghai(`select ${calls.map((call) => `${call}::int`).join(', ')}`)).toEqual([
        '2|0|0|0|0|2|1|1|1|0|2|8|2|0|3|0|1',
      ])
    })

    it('samples each value equally often', async () => {
      const samples = (
        await inShanghai(
          'select sample(n, 3) from generate_series(1, 10) n, generate_series(1, 1000) round group by round',
        )
      ).map((row) => JSON.parse(row.replace('{', '[').replace('}', ']')))
      expect(samples.every((sample) => new Set(sample).size === 3)).toBe(true)
      // Six standard deviations.
      for (let n = 1; n <= 10; n++)
        expect(Math.abs(samples.filter((sample) => sample.includes(n)).length - 300)).toBeLessThan(87)
      expect(await inShanghai('select sample(n, 3), top(n, 3) from generate_series(7, 7) n')).toEqual(['{7}|{7}'])
    })

    it('knows every unit, its plural and its abbreviation', async () => {
      const expected = {
        '10 microsecond|10 microseconds|10us': '2022-06-02 13:47:29.12345',
        '1 millisecond|1 milliseconds|1ms': '2022-06-02 13:47:29.123',
        '1 second|1 seconds|1s': '2022-06-02 13:47:29',
        '1 minute|1 minutes|1m|1 MIN': '2022-06-02 13:47:00',
        '1 hour|1 hours|1h': '2022-06-02 13:00:00',
        '1 day|1 days|1d': '2022-06-02 00:00:00',
        '1 week|1 weeks|1w': '2022-05-30 00:00:00',
        '1 month|1 months|1mon': '2022-06-01 00:00:00',
        '1 year|1 years|1y': '2022-01-01 00:00:00',
        '1 decade|1 decades|1 dec': '2021-01-01 00:00:00',
        '1 century|1 centuries|1c': '2001-01-01 00:00:00',
        '1 millennium|1 millenniums|1 millennia|1 mil': '2001-01-01 00:00:00',
      }
      const pairs = Object.entries(expected).flatMap(([widths, start]) =>
        widths.split('|').map((width) => [width, start]),
      )
      expect(
        await inShanghai(
          pairs.map(([width]) => `select time_bucket('${width}', timestamp '2022-06-02 13:47:29.123456')`).join(';'),
        ),
      ).toEqual(pairs.map(([, start]) => start))
    })

    it.each([
      ['Europe/Berlin', '2010-03-28', 23],
      ['America/Havana', '2010-10-31', 25],
      ['Atlantic/Azores', '2010-10-31', 25],
      // Its midnights are plain in the years that time_bucket looks at, but this one was repeated.
      ['Europe/Berlin', '1916-10-01', 25],
      ['America/Sao_Paulo', '2010-02-20', 25],
      ['America/Sao_Paulo', '2010-10-17', 23],
    ])('gives the day of a change of the clocks in %s one bucket', async (zone, day, hours) => {
      const moments = `select timestamptz '${day} 12:00' + n * interval '1 hour' as t from generate_series(-20, 20) n`
      expect(
        await rows(
          `set timezone = '${zone}'; select count(*), min(t) = time_bucket('1 day', t) from (${moments}) m where to_char(t, 'YYYY-MM-DD') = '${day}' group by time_bucket('1 day', t)`,
          'ann',
        ),
      ).toEqual([`${hours}|t`])
    })

    it('judges the midnights of each zone that a session moves to', async () => {
      const ask = (zone) => `set timezone = '${zone}'; select time_bucket('1 day', timestamptz '2010-10-31 12:00');`
      expect(await rows(['America/New_York', 'America/Havana'].map(ask).join('\n'), 'ann')).toEqual([
        '2010-10-31 00:00:00-04',
        '2010-10-31 00:00:00-04',
      ])
    })

    it('judges the midnights when it plans, and not for each row', async () => {
      const plan = await rows(
        "explain verbose select time_bucket('1 day', at) from generate_series(now(), now() + interval '1 day', interval '1 hour') as moments (at)",
        'ann',
      )
      expect(plan.join()).toContain('2059-12-3')
      expect(plan.join()).not.toMatch(/has_plain_midnights|time_bucket/)
    })

    it.runIf(isPostgresql)('starts a day at midnight where the hour before it is skipped', async () => {
      expect(
        await one(
          "set timezone = 'XST3XDT,M3.5.6/23,M10.5.0/0'; select time_bucket('1 day', timestamptz '2024-03-31 00:30')",
          'ann',
        ),
      ).toBe('2024-03-31 00:00:00-02')
    })

    it.each([
      ['0 minutes', 'more than zero'],
      ['-1 day', 'more than zero'],
      ['5', 'has no unit'],
      ['1 month 1 day', 'mixes months'],
    ])('refuses the width %s', (width, reason) => refused(`select time_bucket('${width}', now())`, reason, 'ann'))

    // The zones' rules of these years are the same in every release of the zone database.
    it.each(['UTC', 'Asia/Kolkata', 'Europe/Berlin', 'America/Sao_Paulo', 'America/Havana', 'no zone'])(
      'agrees with an independent calculation in %s',
      async (name) => {
        const zone = name === 'no zone' ? 'UTC' : name
        const second = (from, to) =>
          fc.integer({min: Date.UTC(from, 0) / 1000, max: Date.UTC(to, 0) / 1000}).map((seconds) => seconds * 1000)
        const changes = [
          '2010-03-28T01:00Z',
          '2010-10-31T01:00Z',
          '2010-02-21T02:00Z',
          '2010-10-17T03:00Z',
          '2010-03-14T05:00Z',
          '2010-10-31T05:00Z',
          '2001-01-01T00:00Z',
          '1999-12-27T00:00Z',
        ]
        const nearChange = fc
          .tuple(fc.constantFrom(...changes), fc.integer({min: -50, max: 50}))
          .map(([time, halves]) => Date.parse(time) + halves * 1_800_000)
        const third = fc.oneof(
          fc.constant({}),
          fc.record({offsetMs: fc.integer({min: -100, max: 100}).map((halves) => halves * 1_800_000)}),
          fc.record({originMs: second(1995, 2014).filter((reading) => instantsOf(reading, zone).length === 1)}),
        )
        const cases = fc
          .sample(
            fc.tuple(
              fc.oneof(fc.constant(1), fc.integer({min: 2, max: 7})),
              fc.constantFrom(...UNIT_NAMES.filter((unit) => unit !== 'decade' || zone === 'UTC')),
              fc.oneof(second(1998, 2014), nearChange),
              fc.oneof(fc.constant(0), fc.nat(999_999)),
              third,
            ),
            {seed: 20_010_101, numRuns: 500},
          )
          .map(([count, unit, ms, fraction, rest]) => ({
            count,
            unit,
            zone,
            micros: BigInt(ms) * 1000n + BigInt(fraction),
            ...rest,
          }))
        const type = name === 'no zone' ? 'timestamp' : 'timestamptz'
        const text = (micros) => {
          const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n
          return `${new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19).replace('T', ' ')}.${String(fraction).padStart(6, '0')}`
        }
        const call = ({count, unit, micros, originMs, offsetMs}) => {
          const more =
            originMs === undefined
              ? offsetMs === undefined
                ? ''
                : `, interval '${offsetMs / 1000} seconds'`
              : `, ${type} '${text(BigInt(originMs) * 1000n)}'`
          return `time_bucket('${count} ${unit}', ${type} '${text(micros)}+00'${more})`
        }
        const inUtc = type === 'timestamp' ? '' : " at time zone 'UTC'"
        const found = await rows(
          `set timezone = '${name === 'no zone' ? 'Europe/Berlin' : zone}'; ${cases.map((each) => `select to_char(${call(each)}${inUtc}, 'YYYY-MM-DD HH24:MI:SS.US')`).join(';\n')}`,
          'ann',
        )
        expect(cases.map((each, index) => `${call(each)} = ${found[index]}`)).toEqual(
          cases.map((each) => `${call(each)} = ${text(bucketOf(each))}`),
        )
      },
    )
  })
}
