import type {Answer} from '../index.js'
import {bytesText, ENGINE_TITLES} from '../library/front-end.js'

/** In the form of postgresql.conf, so that it can be pasted there. */
export function adviceText({engine, hardware, settings, command}: Answer<'recommended-settings'>): string {
  const {memory_bytes: memory, cpus, storage, connections} = hardware
  const disk = storage ? storage.toUpperCase() : 'unknown storage (see --storage)'
  return [
    `# For ${ENGINE_TITLES[engine]} with ${bytesText(memory)} of memory, ${cpus} CPUs, ${disk} and ${connections} connections.`,
    ...settings.map(
      ({name, value, reason, current}) =>
        `# ${reason}\n${name} = ${value}${current === null ? '' : `  # now ${current}`}`,
    ),
    ...(command ? [`# To set them all:\n# ${command}`] : []),
  ].join('\n\n')
}
