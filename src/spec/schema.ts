import {readFileSync} from 'node:fs'

export type SpecKind = 'cluster' | 'scale-out'

/** The part of JSON Schema that the files in `schemas/` use. */
export interface Schema {
  $ref?: string
  /** A noun for messages: `a port`. */
  title?: string
  type?: string | string[]
  enum?: (string | number)[]
  properties?: Record<string, Schema>
  additionalProperties?: Schema
  items?: Schema
  definitions?: Record<string, Schema>
  /** Marks a secret. */
  writeOnly?: boolean
  /** The suggestion for a value that does not fit. */
  'x-hint'?: string
  /** Why the key has no effect. */
  'x-ignored'?: string
}

function load(kind: SpecKind): Schema {
  return JSON.parse(readFileSync(new URL(`../../schemas/${kind}.schema.json`, import.meta.url), 'utf8')) as Schema
}

export const SCHEMAS: Record<SpecKind, Schema> = {cluster: load('cluster'), 'scale-out': load('scale-out')}

export function definition(name: string): Schema {
  const schema = SCHEMAS.cluster.definitions?.[name]
  if (!schema) throw new Error(`the cluster schema does not define ${name}`)
  return schema
}

export function dereference(schema: Schema): Schema {
  return schema.$ref ? {...definition(schema.$ref.slice(schema.$ref.lastIndexOf('/') + 1)), ...schema} : schema
}

export function keysOf(schema: Schema): string[] {
  return Object.keys(schema.properties ?? {})
}
