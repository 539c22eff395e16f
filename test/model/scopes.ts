/** The switches of quorum.pml for each run. Sets of nodes are bit masks, and node 0 is the first primary. */

const THREE_IN_A_ROW = {OPERATIONS: 3, AT_ONCE: 1}
const ONE_CONFIRMER = {CONFIRMERS: 0b010}
const PAIR = {NODES: 2, OPERATIONS: 3}
const PAIR_LOSING_A_COPY = {...PAIR, ETCD: 1, LOST_COPIES: 1}
const PAIR_LOSING_ETCD = {...PAIR, ETCD: 1, HA_CHANGES: 1}

export const SMALL_SCOPES = {
  'three nodes, two operations at once': {},
  'three nodes and etcd, two operations at once': {ETCD: 1},
  'three nodes, three operations in a row': THREE_IN_A_ROW,
  'three nodes and a lost copy, two operations at once': {LOST_COPIES: 1},
  'four nodes in three zones, two operations at once': {NODES: 4, ZONES: 1},
}

export const LARGE_SCOPES = {
  'four nodes and k = 2, two operations at once': {NODES: 4, K: 2},
  'three nodes and a spare host, two operations at once': {NODES: 4, SPARE: 0b1000},
  'three nodes, three operations, two at once': {OPERATIONS: 3},
  'two nodes that may set up etcd, three operations, two at once': {...PAIR, HA_CHANGES: 1},
  'two nodes that may remove etcd, three operations, two at once': PAIR_LOSING_ETCD,
  'two nodes, etcd and a lost copy, three operations, two at once': PAIR_LOSING_A_COPY,
}

/** Each is one of the small scopes with one part of the protocol taken out. */
export const MUTATIONS = {
  "a minority's revisions outrank a change": {...THREE_IN_A_ROW, WITHOUT_RULE_4: 1},
  'a change takes effect before it has reached a quorum': {WITHOUT_RULE_5: 1},
  'a change is concluded before the confirmers have caught up': {WITHOUT_RULE_6: 1},
  'a failover goes by a stale copy': {WITHOUT_RULE_7: 1},
  'a failover does not detach the standbys': {WITHOUT_DETACHING: 1},
  "a lost copy is healed from the primary's alone": {LOST_COPIES: 1, WITHOUT_QUORUM_TO_HEAL: 1},
}

export const LARGE_MUTATIONS = {
  "a change ignores a failover's claim": {...THREE_IN_A_ROW, WITHOUT_CLAIMS: 1},
  "a primary's lost copy is healed from a quorum of any rule": {
    ...THREE_IN_A_ROW,
    ...ONE_CONFIRMER,
    LOST_COPIES: 1,
    WITHOUT_CARE_IN_HEALING_A_PRIMARY: 1,
  },
  'a primary that has lost its copy is set to a stale rule': {
    ...THREE_IN_A_ROW,
    ...ONE_CONFIRMER,
    LOST_COPIES: 1,
    WITHOUT_LEAVING_AN_UNHEALED_PRIMARY: 1,
  },
  'a lost copy is healed with a fenced primary out of sight': {...PAIR_LOSING_A_COPY, WITHOUT_SEEING_FENCED_NODES: 1},
  'a lost copy is healed with etcd out of sight': {...PAIR_LOSING_A_COPY, WITHOUT_SEEING_ETCD: 1},
  "a change counts a quorum of another primary's rule": {...PAIR_LOSING_ETCD, WITHOUT_OWN_RULE: 1},
}
