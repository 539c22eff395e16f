import type {EngineName} from '../spec/types.js'

/** Apart from the engines, so that a table can name one without loading them. */
export const ENGINE_TITLES: Readonly<Record<EngineName, string>> = {
  postgresql: 'PostgreSQL',
  opengauss: 'openGauss',
  mogdb: 'MogDB',
  uqbar: 'Uqbar',
}
