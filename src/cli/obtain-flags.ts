import {Flags} from '@oclif/core'
import type {Obtained} from '../tools/download/obtain.js'
import {changeFlags} from './flags.js'
import {planText} from './plan-text.js'

export const obtainFlags = {
  sha256: Flags.string({helpValue: 'HEX', description: 'The checksum that the file must have'}),
  as: Flags.string({helpValue: 'NAME', description: 'Keep it under this name'}),
  force: Flags.boolean({description: 'Replace a file of that name'}),
  ...changeFlags,
}

/** The text is the path alone, so that `-p "$(ptk download ...)"` works. */
export function obtainedOutput({plan, ...file}: Obtained, dryRun = false): [document: object, text: string] {
  return [{...file, dry_run: dryRun, changed: !dryRun && plan.steps.length > 0}, dryRun ? planText(plan) : file.path]
}
