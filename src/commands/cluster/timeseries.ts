import {Args, Flags} from '@oclif/core'
import {changeFlags, clusterOf, jsonFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import type {ClusterChoice} from '../../index.js'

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
const IF_EXISTS = {'if-exists': Flags.boolean({description: 'Skip a policy that does not exist'})}
const SCHEMA = {
  schema: Flags.string({description: 'With it, a dot in the name is part of the name; by default public'}),
}
const NEW_TABLE = {
  ...CHANGE,
  ...SCHEMA,
  'time-column': Flags.string({required: true, helpValue: 'COLUMN', description: 'Of type timestamp or timestamptz'}),
  policy: Flags.string({helpValue: 'NAME', description: "By default the database's default policy"}),
}

function databaseOf(flags: ClusterChoice & {database?: string}): {cluster: ClusterChoice; database?: string} {
  return {cluster: clusterOf(flags), database: flags.database}
}

export class PolicyCreate extends PtkCommand {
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
    await this.change(flags, {
      operation: 'create-policy',
      ...databaseOf(flags),
      policy: args.policy,
      duration: flags.duration,
      chunkGroupDuration: flags['chunk-group-duration'],
      ifNotExists: flags['if-not-exists'],
    })
  }
}

export class PolicyAlter extends PtkCommand {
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
    await this.change(flags, {
      operation: 'alter-policy',
      ...databaseOf(flags),
      policy: args.policy,
      duration: flags.duration,
      chunkGroupDuration: flags['chunk-group-duration'],
      newName: flags.rename,
      ifExists: flags['if-exists'],
    })
  }
}

export class PolicyDrop extends PtkCommand {
  static override summary = 'Drop one or more policies: all of them, or none'
  static override args = POLICY
  static override strict = false
  static override flags = {...CHANGE, ...IF_EXISTS}

  async run(): Promise<void> {
    const {argv, flags} = await this.parse(PolicyDrop)
    await this.change(flags, {
      operation: 'drop-policies',
      ...databaseOf(flags),
      policies: argv.map(String),
      ifExists: flags['if-exists'],
    })
  }
}

export class PolicyDefault extends PtkCommand {
  static override summary = 'Choose the policy of tables that name none'
  static override args = POLICY
  static override flags = CHANGE

  async run(): Promise<void> {
    const {args, flags} = await this.parse(PolicyDefault)
    await this.change(flags, {operation: 'set-default-policy', ...databaseOf(flags), policy: args.policy})
  }
}

export class PolicyLs extends PtkCommand {
  static override summary = 'List the retention policies of a database'
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags} = await this.parse(PolicyLs)
    const policies = await this.query({query: 'policies', ...databaseOf(flags)})
    const {policiesText} = await import('../../cli/timeseries-text.js')
    this.print(flags.json, {policies}, policiesText(policies))
  }
}

export class TableCreate extends PtkCommand {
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
    await this.change(flags, {
      operation: 'create-table',
      ...databaseOf(flags),
      table: args.table,
      schema: flags.schema,
      timeColumn: flags['time-column'],
      policy: flags.policy,
      columns: flags.columns,
      owner: flags.owner,
    })
  }
}

export class TableConvert extends PtkCommand {
  static override summary = 'Make a time-series table of one that exists'
  static override args = TABLE
  static override flags = NEW_TABLE

  async run(): Promise<void> {
    const {args, flags} = await this.parse(TableConvert)
    await this.change(flags, {
      operation: 'convert-table',
      ...databaseOf(flags),
      table: args.table,
      schema: flags.schema,
      timeColumn: flags['time-column'],
      policy: flags.policy,
    })
  }
}

export class TableAlter extends PtkCommand {
  static override summary = 'Put a time-series table under another policy'
  static override args = TABLE
  static override flags = {
    ...CHANGE,
    ...SCHEMA,
    policy: Flags.string({required: true, helpValue: 'NAME', description: 'The policy'}),
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(TableAlter)
    await this.change(flags, {
      operation: 'set-table-policy',
      ...databaseOf(flags),
      table: args.table,
      schema: flags.schema,
      policy: flags.policy,
    })
  }
}

export class TableLs extends PtkCommand {
  static override summary = 'List the time-series tables, with their chunk groups and sizes'
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags} = await this.parse(TableLs)
    const tables = await this.query({query: 'tables', ...databaseOf(flags)})
    const {tablesText} = await import('../../cli/timeseries-text.js')
    this.print(flags.json, {tables}, tablesText(tables))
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
    await this.change(flags, {operation: 'maintain-timeseries', ...databaseOf(flags)})
  }
}
