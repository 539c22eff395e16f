import {engineNamed} from '../engine/index.js'
import type {Advice} from '../operations/settings/recommend.js'
import {bytesText} from '../text.js'

/** In the form of postgresql.conf, so that it can be pasted there. */
export function adviceText({engine, hardware, settings, command}: Advice): string {
  const {memory_bytes: memory, cpus, storage, connections} = hardware
  const disk = storage ? storage.toUpperCase() : 'unknown storage (see --storage)'
  return [
    `# For ${engineNamed(engine).title} with ${bytesText(memory)} of memory, ${cpus} CPUs, ${disk} and ${connections} connections.`,
    ...settings.map(
      ({name, value, reason, current}) =>
        `# ${reason}\n${name} = ${value}${current === null ? '' : `  # now ${current}`}`,
    ),
    ...(command ? [`# To set them all:\n# ${command}`] : []),
  ].join('\n\n')
}
