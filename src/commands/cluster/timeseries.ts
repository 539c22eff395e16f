import {Args, Flags} from '@oclif/core'
import {changeFlags, jsonFlag, targetFlags} from '../../cli/flags.js'
import {type ChangeFlags, PtkCommand, type TargetFlags} from '../../cli/ptk-command.js'
import type {Database} from '../../operations/timeseries/database.js'
import type {MaintenancePlan} from '../../operations/timeseries/maintain.js'
import type {Plan} from '../../plan/step.js'

const database = Flags.string({char: 'd', default: 'postgres', helpValue: 'NAME', description: 'The database'})
const SHOW = {...targetFlags, database, ...jsonFlag}
const CHANGE = {...targetFlags, database, ...changeFlags}
const POLICY = {policy: Args.string({required: true, ignoreStdin: true, description: "The policy's name"})}
const TABLE = {
  table: Args.string({required: true, ignoreStdin: true, description: 'NAME or SCHEMA.NAME, exactly as it is spelt'}),
}
const DURATION = {helpValue: 'TIME', description: "How long rows are kept, such as '2 years'; 0 is for ever"}
const WIDTH = {
  'chunk-group-duration': Flags.string({helpValue: 'TIME', description: 'The time that one chunk group covers'}),
}
const IF_EXISTS = {'if-exists': Flags.boolean({description: 'Pass over a policy that does not exist'})}
const SCHEMA = {
  schema: Flags.string({description: 'With it, a dot in the name is part of the name; by default public'}),
}
const NEW_TABLE = {
  ...CHANGE,
  ...SCHEMA,
  'time-column': Flags.string({required: true, helpValue: 'COLUMN', description: 'Of type timestamp or timestamptz'}),
  policy: Flags.string({helpValue: 'NAME', description: "By default the database's default policy"}),
}

const policies = (): Promise<typeof import('../../operations/timeseries/policies.js')> =>
  import('../../operations/timeseries/policies.js')
const tables = (): Promise<typeof import('../../operations/timeseries/tables.js')> =>
  import('../../operations/timeseries/tables.js')

abstract class TimeSeriesCommand extends PtkCommand {
  protected async changeIn(
    flags: TargetFlags & ChangeFlags & {database: string},
    planner: (database: Database) => Promise<Plan>,
  ): Promise<void> {
    const [{Database}, {changeSeries}] = await Promise.all([
      import('../../operations/timeseries/database.js'),
      import('../../operations/timeseries/run.js'),
    ])
    const outcome = await changeSeries(await this.target(flags), this.invocation(flags), async (cluster) =>
      planner(await Database.openToChange(cluster, flags.database)),
    )
    await this.report(flags, outcome)
  }

  protected async lookIn<Result>(
    flags: TargetFlags & {database: string},
    look: (database: Database) => Promise<Result>,
  ): Promise<Result> {
    const {Database} = await import('../../operations/timeseries/database.js')
    return this.inspect(flags, async (cluster) => look(await Database.open(cluster, flags.database)))
  }
}

export class PolicyCreate extends TimeSeriesCommand {
  static override summary = 'Create a retention policy'
  static override args = POLICY
  static override flags = {
    ...CHANGE,
    duration: Flags.string({...DURATION, required: true}),
    ...WIDTH,
    'if-not-exists': Flags.boolean({description: 'Do nothing if a policy has that name'}),
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(PolicyCreate)
    const values = {duration: flags.duration, chunkGroupDuration: flags['chunk-group-duration']}
    await this.changeIn(flags, async (found) =>
      (await policies()).planCreatePolicy(found, args.policy, values, flags['if-not-exists'] === true),
    )
  }
}

export class PolicyAlter extends TimeSeriesCommand {
  static override summary = "Change a policy's durations or its name"
  static override args = POLICY
  static override flags = {
    ...CHANGE,
    duration: Flags.string(DURATION),
    ...WIDTH,
    rename: Flags.string({aliases: ['rename-to', 'new-name'], helpValue: 'NAME', description: 'Its new name'}),
    ...IF_EXISTS,
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(PolicyAlter)
    const values = {duration: flags.duration, chunkGroupDuration: flags['chunk-group-duration'], newName: flags.rename}
    await this.changeIn(flags, async (found) =>
      (await policies()).planAlterPolicy(found, args.policy, values, flags['if-exists'] === true),
    )
  }
}

export class PolicyDrop extends TimeSeriesCommand {
  static override summary = 'Drop one or more policies: all of them, or none'
  static override args = POLICY
  static override strict = false
  static override flags = {...CHANGE, ...IF_EXISTS}

  async run(): Promise<void> {
    const {argv, flags} = await this.parse(PolicyDrop)
    await this.changeIn(flags, async (found) =>
      (await policies()).planDropPolicies(found, argv.map(String), flags['if-exists'] === true),
    )
  }
}

export class PolicyDefault extends TimeSeriesCommand {
  static override summary = 'Choose the policy of tables that name none'
  static override args = POLICY
  static override flags = CHANGE

  async run(): Promise<void> {
    const {args, flags} = await this.parse(PolicyDefault)
    await this.changeIn(flags, async (found) => (await policies()).planDefaultPolicy(found, args.policy))
  }
}

export class PolicyLs extends TimeSeriesCommand {
  static override summary = 'List the retention policies of a database'
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags} = await this.parse(PolicyLs)
    const found = await this.lookIn(flags, (await policies()).listPolicies)
    this.print(flags.json, {policies: found}, (await import('../../cli/timeseries-text.js')).policiesText(found))
  }
}

export class TableCreate extends TimeSeriesCommand {
  static override summary = 'Create a time-series table'
  static override args = TABLE
  static override flags = {
    ...NEW_TABLE,
    columns: Flags.string({
      required: true,
      helpValue: 'SQL',
      description: 'As between the parentheses of CREATE TABLE',
    }),
    owner: Flags.string({helpValue: 'USER', description: "By default the database's owner"}),
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(TableCreate)
    const {planCreateTable, tableName} = await tables()
    const request = {...tableName(args.table, flags.schema), timeColumn: flags['time-column'], policy: flags.policy}
    await this.changeIn(flags, (found) => planCreateTable(found, request, flags.columns, flags.owner))
  }
}

export class TableConvert extends TimeSeriesCommand {
  static override summary = 'Make a time-series table of one that exists'
  static override args = TABLE
  static override flags = NEW_TABLE

  async run(): Promise<void> {
    const {args, flags} = await this.parse(TableConvert)
    const {planConvertTable, tableName} = await tables()
    const request = {...tableName(args.table, flags.schema), timeColumn: flags['time-column'], policy: flags.policy}
    await this.changeIn(flags, (found) => planConvertTable(found, request))
  }
}

export class TableAlter extends TimeSeriesCommand {
  static override summary = 'Put a time-series table under another policy'
  static override args = TABLE
  static override flags = {
    ...CHANGE,
    ...SCHEMA,
    policy: Flags.string({required: true, helpValue: 'NAME', description: 'The policy'}),
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(TableAlter)
    const {planSetPolicy, tableName} = await tables()
    await this.changeIn(flags, (found) => planSetPolicy(found, tableName(args.table, flags.schema), flags.policy))
  }
}

export class TableLs extends TimeSeriesCommand {
  static override summary = 'List the time-series tables, with their chunk groups and sizes'
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags} = await this.parse(TableLs)
    const found = await this.lookIn(flags, (await tables()).listTables)
    this.print(flags.json, {tables: found}, (await import('../../cli/timeseries-text.js')).tablesText(found))
  }
}

export class Maintain extends PtkCommand {
  static override summary = 'Make the coming chunk groups, and drop those that have wholly expired'
  static override flags = {
    ...targetFlags,
    database: Flags.string({
      char: 'd',
      helpValue: 'NAME',
      description: 'By default every database that has the plugin',
    }),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Maintain)
    const [{planMaintain, busyNotes}, {changeSeries}] = await Promise.all([
      import('../../operations/timeseries/maintain.js'),
      import('../../operations/timeseries/run.js'),
    ])
    const outcome = await changeSeries(await this.target(flags), this.invocation(flags), (cluster) =>
      planMaintain(cluster, flags.database),
    )
    const {tasks} = outcome.plan as MaintenancePlan
    await this.report(flags, {...outcome, notes: busyNotes(tasks), details: {tasks}})
  }
}
