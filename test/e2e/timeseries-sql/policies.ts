import {describe, expect, it} from 'vitest'
import {C} from './session.js'

export function describePolicies({rows, refused, policy, create}) {
  describe('policies', () => {
    it("gives the results of Uqbar's manual", async () => {
      expect(await rows('select * from timeseries_views.policies')).toEqual(['infinity|00:00:00|1 mon|t'])
      await rows(`select ${C}.create_policy('policy_test', '2 years', '7 days')`)
      expect(await policy('policy_test')).toBe('policy_test|2 years|7 days|f')
      await rows(
        `select ${C}.alter_policy('policy_test', null, '1 month'); select ${C}.alter_policy('policy_test', null, null, 'policy_1')`,
      )
      await rows(`select ${C}.set_default_policy('policy_1')`)
      expect(await rows('select * from timeseries_views.policies')).toEqual([
        'infinity|00:00:00|1 mon|f',
        'policy_1|2 years|1 mon|t',
      ])
      await refused(`select ${C}.drop_policy('policy_1')`, 'is the default')
      await rows(`select ${C}.set_default_policy('infinity'); select ${C}.drop_policy('policy_1')`)
      expect(await policy('policy_1')).toBeUndefined()
    })

    it('chooses the chunk group, rounds up, and keeps to whole hours', async () => {
      const expected = {
        '10 seconds': '01:00:00|01:00:00',
        '90 Minutes': '02:00:00|01:00:00',
        '47 hours': '47:00:00|01:00:00',
        '2 days': '2 days|1 day',
        '1.2 weeks': '14 days|1 day',
        '6 months': '6 mons|1 day',
        '7months': '7 mons|7 days',
        '3 years': '3 years|7 days',
        '37 months': '3 years 1 mon|1 mon',
        '0s': '00:00:00|1 mon',
        '296533 years': '296533 years|1 mon',
        '15250284 weeks': '106751988 days|1 mon',
        '2147483647 hours': '2147483647:00:00|1 mon',
      }
      const found = await rows(`start transaction; ${Object.keys(expected)
        .map((text) => `select ${C}.create_policy('p${text}', '${text}');`)
        .join('')}
        select * from timeseries_views.policies where policyname like 'p%'; rollback`)
      expect(found).toEqual(Object.entries(expected).map(([text, values]) => `p${text}|${values}|f`))
    })

    it.each([
      ["'-1 day'", 'negative'],
      ["'3 fortnights'", 'no duration'],
      ["'1 day', '0 hours'", 'cannot be 0'],
      ["'1 day', '2 days'", 'shorter than'],
      ["'296534 years'", 'beyond the limit'],
      ["'3558400 months'", 'beyond the limit'],
      ["'15250285 weeks'", 'beyond the limit'],
      ["'106751992 days'", 'beyond the limit'],
      ["'2147483648 hours'", 'beyond the limit'],
    ])('refuses the durations %s', (values, reason) => refused(`select ${C}.create_policy('bad', ${values})`, reason))

    it('drops all or none, and never one that is in use', async () => {
      await rows(`select ${C}.create_policy('a', '1 day'); select ${C}.create_policy('b', '1 day')`)
      await refused(`select ${C}.create_policy('a', '2 days')`, 'already exists')
      await refused(`select ${C}.alter_policy('a', null, null, 'b')`, 'already exists')
      await refused(`select ${C}.alter_policy('infinity', '1 year')`, 'for ever')
      await create('uses_b', 'b')
      await refused(`select ${C}.drop_policies(array['a', 'missing'])`, 'does not exist')
      await refused(`select ${C}.drop_policies(array['a', 'b'])`, 'is used by table')
      expect(await policy('a')).toBeDefined()
      await rows(`drop table public.uses_b; select ${C}.drop_policies(array['a', 'missing', 'b'], true)`)
      expect(await rows('select policyname from timeseries_views.policies')).toEqual(['infinity'])
    })
  })
}
