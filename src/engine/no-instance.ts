import type {Instance} from './engine.js'

/** The state of a node with no database to ask. */
export function noInstance(data: Instance['data']): Instance {
  return {
    data,
    keptCopy: null,
    build: null,
    running: false,
    answering: false,
    role: 'standby',
    promoting: false,
    version: null,
    systemId: null,
    generation: 0,
    checkpoint: null,
    position: null,
    walEnd: null,
    commitWait: null,
    sourceId: null,
    streamsFromId: null,
    followerIds: [],
    slotIds: [],
    namedIds: [],
    limits: {},
    slotName: null,
    isBroken: false,
    brokenBy: null,
    trouble: '',
  }
}
