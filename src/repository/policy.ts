/** What a spec may ask of its engine's backup tool. */
import type {Traits} from '../engine/traits.js'
import type {Problem} from '../errors.js'
import type {ClusterSpec} from '../spec/types.js'

export function checkPolicy({title, backups}: Traits, {backup, locate}: ClusterSpec): Problem[] {
  const problem = (message: string, key: string): Problem => ({
    code: 'NOT_SUPPORTED',
    message,
    hint: `Change it at ${locate('global', 'backup', key)}.`,
  })
  const {compressAlgorithm = 'none', externalDirs = []} = backup?.policy ?? {}
  return [
    ...(backups.algorithms.includes(compressAlgorithm)
      ? []
      : [
          problem(
            `${backups.tool} compresses with ${backups.algorithms.join(', ')}, not ${compressAlgorithm}.`,
            'compress_algorithm',
          ),
        ]),
    ...(externalDirs.length > 0 && !backups.takesExternalDirs
      ? [problem(`${backups.tool}, the tool for ${title}, backs up no external directories.`, 'external_dirs')]
      : []),
  ]
}
