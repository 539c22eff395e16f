/*
 * The protocol of docs/quorum.md. docs/testing.md says what is abstracted, and scopes.ts sets the switches.
 * A set of hosts, of rules or of WAL records is a bit mask. Node 0 is the first primary.
 */

#ifndef NODES
#define NODES 3
#endif
#ifndef OPERATIONS
#define OPERATIONS 2 /* In a run, by operators and agents alike. At most 6. */
#endif
#ifndef AT_ONCE
#define AT_ONCE 2
#endif
#ifndef K
#define K 1 /* At the start */
#endif
#ifndef ETCD
#define ETCD 0 /* 1: the first rule names etcd */
#endif
#ifndef HA_CHANGES
#define HA_CHANGES 0 /* 1: a change may set up or remove etcd */
#endif
#ifndef ZONES
#define ZONES 0 /* 1: nodes 0 and 1 share a zone, and confirmers are in other zones while enough are. */
#endif
#ifndef SPARE
#define SPARE 0 /* The nodes that are not installed at the start */
#endif
#ifndef CONFIRMERS
#define CONFIRMERS (ALL_NODES & ~SPARE & ~ZONE_OF(0)) /* At the start */
#endif
#ifndef LOST_COPIES
#define LOST_COPIES 0
#endif

#if ETCD || HA_CHANGES
#define HOSTS (NODES + 1)
#else
#define HOSTS NODES
#endif
#define NONE 7
#define BIT(i) (1 << (i))
#define HAS(set, i) (((set) >> (i)) & 1)
#define WITHIN(part, whole) (((part) & ~(whole)) == 0)
#define COUNT(nodes) (HAS(nodes, 0) + HAS(nodes, 1) + HAS(nodes, 2) + HAS(nodes, 3))
#define MAX(a, b) ((a) > (b) -> (a) : (b))
#define MIN(a, b) ((a) < (b) -> (a) : (b))
#define ALL_NODES (BIT(NODES) - 1)
#define THE_ETCD BIT(NODES)
#define ZONE_OF(node) (ZONES && (node) < 2 -> 3 : BIT(node))
#define EACH(i, limit) for (i : 0 .. (limit) - 1)

/* ---- State ---- */

typedef Rule { byte primary; byte confirmers; byte k; bool etcd }

typedef Record {
  byte term; /* 0: there is no copy */
  byte version;
  byte revision;
  byte claimed;
  byte agreed;
  byte proposed;
  byte fenced;  /* Or removed, or not yet added */
  byte leaving; /* The old primary of an unfinished switchover, as a set */
  byte chosen   /* The node that an unfinished failover has agreed on, as a set */
}

mtype = { CLAIM_TERM, PROPOSE, AGREE, TAKE_EFFECT, CONCLUDE, ERASE, DEMOTE, HAND_OVER, PROMOTE, POINT,
          CLAIM, DETACH, RECORD, REFRESH, PLAN }

typedef Operation {
  mtype next;    /* 0: not running */
  Record record;
  byte held;     /* The hosts where its effects still succeed */
  byte primary;  /* The primary that it holds, or the node that it will promote */
  byte standbys; /* In a failover, those that have done every step so far. In a change, those that join or leave. */
  byte goal      /* The rule that it sets */
}

Rule rule[OPERATIONS + 1]; /* Rule 0 is the first. Each operation may make one, under its own number. */
Record copy[HOSTS];
Operation operation[OPERATIONS];
bool isInstalled;
byte started;
byte lostCopies;
bool hasHadEtcd = ETCD; /* A second etcd would be another host. */

byte primaries;      /* The nodes whose data directory is a primary's */
byte vacant;          /* The nodes with no data directory */
byte upstream[NODES];
byte waitsAs[NODES]; /* The rule that a primary's server is set to */
byte wal[NODES];     /* The commit, and a record for each promotion. A prefix is a subset. */
#define COMMIT 1

/* Only the checks read these. */
byte writer = NONE;
bool acknowledged;
byte successor; /* The node that was last promoted in the highest term */
byte successorTerm = 1;

/* Scratch. The hidden ones never outlive a d_step, and the others are 0 between steps. */
hidden byte i, j, found, own, able, lost, named, promotions, known, twoNodesAcknowledge, commitIsLost;
byte host, pick;
bool ok;

#define ME (_pid + 1)
#define my operation[_pid]
#define mine operation[_pid].record

/* ---- Rules and quorums ---- */

#define KNOWN_RULES (mine.agreed | mine.proposed)
#define LAST(s) (((s) > 1) + ((s) > 3) + ((s) > 7) + ((s) > 15) + ((s) > 31) + ((s) > 63))
#define inForce rule[LAST(mine.agreed)]

/* An etcd is asked only while the latest rule names it. */
#define NAMES_ETCD rule[LAST(KNOWN_RULES)].etcd
#define ASKS_ETCD(r) (rule[r].etcd && NAMES_ETCD)

#define SIZE(r) COUNT(rule[r].confirmers)
#define F(r) MAX(SIZE(r) - rule[r].k + 1, SIZE(r) / 2 + 1)
#define IS_QUORUM(set, r) ( \
  (COUNT((set) & rule[r].confirmers) >= F(r) && (!ASKS_ETCD(r) || ((set) & THE_ETCD))) || \
  (HAS(set, rule[r].primary) && COUNT((set) & rule[r].confirmers) >= SIZE(r) - F(r) + 1) || \
  (HAS(set, rule[r].primary) && ASKS_ETCD(r) && ((set) & THE_ETCD)))

inline findRulesMetBy(set) {
  found = 0;
  EACH(i, OPERATIONS + 1) { found = found | (IS_QUORUM(set, i) -> BIT(i) : 0) }
}

inline isQuorumOfEvery(set, rules) { d_step { findRulesMetBy(set); ok = WITHIN(rules, found) } }

inline findRulesOf(nodes) {
  own = 0;
  EACH(i, OPERATIONS + 1) { own = own | (HAS(nodes, rule[i].primary) -> BIT(i) & mine.agreed : 0) }
}

/* Whether the held hosts are a quorum of one of the primary's own agreed rules. */
inline isAgreement() {
  d_step {
    findRulesMetBy(my.held);
#ifdef WITHOUT_OWN_RULE
    own = mine.agreed;
#else
    findRulesOf(BIT(my.primary));
#endif
    ok = (found & own) != 0
  }
}

/* The rule for a new primary keeps k, as far as the candidates allow. */
inline makeRuleFor(node, candidates) {
  d_step {
    found = (candidates) & ~ZONE_OF(node);
    found = (COUNT(found) >= inForce.k -> found : (candidates) & ~BIT(node));
    rule[ME].primary = node;
    rule[ME].k = MIN(inForce.k, COUNT(found));
    rule[ME].confirmers = (rule[ME].k > 0 -> found : 0);
    rule[ME].etcd = NAMES_ETCD;
    my.goal = ME
  }
}

/* ---- The record ---- */

#ifdef WITHOUT_RULE_4
#define RANK(r) (r.term * 65536 + r.version + r.revision)
#else
#define RANK(r) (r.term * 65536 + r.version * 256 + r.revision)
#endif

inline assign(to, from) {
  to.term = from.term; to.version = from.version; to.revision = from.revision; to.claimed = from.claimed;
  to.agreed = from.agreed; to.proposed = from.proposed; to.fenced = from.fenced; to.leaving = from.leaving;
  to.chosen = from.chosen
}

hidden Record blank;

inline pickNodeOf(nodes) {
  if
  :: HAS(nodes, 0) -> pick = 0
  :: HAS(nodes, 1) -> pick = 1
  :: HAS(nodes, 2) -> pick = 2
  :: HAS(nodes, 3) -> pick = 3
  fi
}

inline keepAnySubset(set) {
  EACH(host, HOSTS) {
    if
    :: true
    :: HAS(set, host) -> set = set & ~BIT(host)
    fi
  }
  host = 0
}

/* Once the last operation has read the copies nobody will again, so they are left blank. That saves most states. */
inline store(hosts) {
  EACH(i, HOSTS) {
    if
    :: HAS(hosts, i) && started < OPERATIONS -> assign(copy[i], mine)
    :: else
    fi
  }
  /* Compare-and-swap: whoever else has read etcd can no longer write it. */
  EACH(i, OPERATIONS) { operation[i].held = operation[i].held & ~(i == _pid -> 0 : (hosts) & THE_ETCD) }
  skip
}

/* Reaches any of the hosts that are still held, and the others are lost to this operation. */
inline write() { keepAnySubset(my.held); d_step { store(my.held) } }

/* The primary's copy is first, so a write that misses it reaches nobody. That is the crash before this step. */
inline writeNextVersion() {
  my.held = my.held & ~BIT(my.primary);
  keepAnySubset(my.held);
  d_step { my.held = my.held | BIT(my.primary); mine.version++; store(my.held) }
}

inline lockAndRead() {
  my.held = BIT(HOSTS) - 1;
  keepAnySubset(my.held);
  /* When a copy was lost makes no difference until it is read. */
  if
  :: true
  :: lostCopies < LOST_COPIES && (my.held & ALL_NODES & ~vacant) ->
    pickNodeOf(my.held & ALL_NODES & ~vacant);
    d_step { lostCopies++; assign(copy[pick], blank); pick = 0 }
  fi;
  d_step {
    started++;
    found = 0;
    EACH(i, OPERATIONS) { operation[i].held = operation[i].held & ~(i == _pid -> 0 : my.held & ALL_NODES) }
    EACH(i, HOSTS) {
      if
      :: HAS(my.held, i) && RANK(copy[i]) > RANK(mine) -> assign(mine, copy[i])
      :: else
      fi;
      found = (HAS(my.held, i) -> MAX(found, copy[i].claimed) : found)
    }
    mine.claimed = found
  }
}

/* ---- Servers, and what is checked ---- */

#define STREAMS(node, source) (upstream[node] == (source) && WITHIN(wal[node], wal[source]))

/* The confirmers of rule r that stream from its primary and have these records. */
inline findConfirmers(r, records) {
  found = 0;
  EACH(j, NODES) { found = found | (STREAMS(j, rule[r].primary) && WITHIN(records, wal[j]) -> BIT(j) : 0) }
  found = found & rule[r].confirmers
}

#define ENOUGH(r) (COUNT(found) >= rule[r].k)

#include "progress.pml"

inline check() {
  able = 0;
  EACH(i, NODES) {
    if
    :: HAS(primaries, i) ->
      findConfirmers(waitsAs[i], 0);
      able = able + ENOUGH(waitsAs[i]);
      findConfirmers(waitsAs[i], COMMIT);
      acknowledged = acknowledged || (writer == i && (wal[i] & COMMIT) && ENOUGH(waitsAs[i]))
    :: else
    fi
  }
  twoNodesAcknowledge = able > 1;
  commitIsLost = acknowledged && !(wal[successor] & COMMIT);
  assert(!commitIsLost);
  assert(!twoNodesAcknowledge);
  reportProgress()
}

/* ---- Operations ---- */

inline forget(o) {
  o.next = 0; o.held = 0; o.primary = 0; o.standbys = 0; o.goal = 0;
  assign(o.record, blank)
}

#define goOnIf(condition, step) my.next = ((condition) -> step : 0)

/* For `spin -t`, which replays a violation. */
inline tell() {
  printf("operation %d holds %d, next %e; its rule: primary %d, confirmers %d, k %d, etcd %d; primaries %d\n",
         ME, my.held, my.next, rule[ME].primary, rule[ME].confirmers, rule[ME].k, rule[ME].etcd, primaries);
  EACH(i, HOSTS) {
    printf("    copy %d: %d.%d.%d, claimed %d, agreed %d, proposed %d, fenced %d\n", i, copy[i].term, copy[i].version,
           copy[i].revision, copy[i].claimed, copy[i].agreed, copy[i].proposed, copy[i].fenced)
  }
}

/* Ends each step. What can no longer matter is cleared, so that states which differ only in that are one. */
inline settle() {
  d_step {
    tell();
    ok = false; pick = 0; host = 0;
    EACH(i, OPERATIONS) {
      if
      :: operation[i].next == 0 || operation[i].held == 0 ||
         (operation[i].primary != NONE && !HAS(operation[i].held, operation[i].primary)) -> forget(operation[i])
      :: else
      fi
    }
    if
    :: started == OPERATIONS ->
      EACH(i, HOSTS) { assign(copy[i], blank) }
      found = 0;
      EACH(i, NODES) { found = found | (HAS(primaries, i) -> BIT(waitsAs[i]) : 0) }
      EACH(i, OPERATIONS) {
        operation[i].record.version = 0;
        operation[i].record.revision = 0;
        found = found | operation[i].record.agreed | operation[i].record.proposed | BIT(operation[i].goal)
      }
      EACH(i, OPERATIONS + 1) {
        if
        :: !HAS(found, i) -> rule[i].primary = 0; rule[i].confirmers = 0; rule[i].k = 0; rule[i].etcd = false
        :: else
        fi
      }
    :: else
    fi;
    check()
  }
}

#define HELD_PRIMARIES (my.held & primaries & ~mine.fenced)
#define HELD_STANDBYS (my.held & ALL_NODES & ~primaries & ~vacant & ~mine.fenced)

/* The primary's copy was the newest of all, so the others must show whatever it can have put into effect. */
inline mayHealPrimary() {
  findRulesMetBy(my.held & ~vacant);
#ifdef WITHOUT_CARE_IN_HEALING_A_PRIMARY
  ok = (found & mine.agreed) != 0;
#else
  ok = KNOWN_RULES == BIT(LAST(KNOWN_RULES)) && WITHIN(KNOWN_RULES, found) ||
       COUNT(lost) == 1 && (my.held | lost) == BIT(HOSTS) - 1;
#endif
#ifdef WITHOUT_LEAVING_AN_UNHEALED_PRIMARY
  waitsAs[rule[LAST(own)].primary] = LAST(own);
#endif
  mine.claimed = (ok -> MAX(mine.claimed, mine.term + 1) : mine.claimed)
}

/* A standby's copy may have been the only one in reach with the news of a failover. */
inline mayHealStandby() {
  findRulesMetBy(my.held & ALL_NODES & ~vacant);
  findRulesOf(HELD_PRIMARIES);
#ifdef WITHOUT_QUORUM_TO_HEAL
  ok = own != 0 || WITHIN(KNOWN_RULES, found);
#else
  ok = (own -> (found & own) != 0 : WITHIN(KNOWN_RULES, found));
#endif
  /* With etcd and every member or node of a rule in sight, a promotion would show on the servers. */
  promotions = 0; known = (HELD_PRIMARIES -> COMMIT : 255);
  EACH(i, NODES) {
    promotions = promotions | (HAS(mine.fenced, i) -> 0 : wal[i]);
    known = known | (HAS(HELD_PRIMARIES, i) -> wal[i] : 0)
  }
#ifdef WITHOUT_SEEING_FENCED_NODES
  named = 0;
#endif
#ifndef WITHOUT_SEEING_ETCD
  named = named | (NAMES_ETCD -> THE_ETCD : 0);
#endif
  ok = ok || WITHIN(ALL_NODES & ~mine.fenced | named, my.held | lost) && !(lost & primaries & ~mine.fenced) &&
             WITHIN(promotions, known)
}

/* A node with no copy is part of no quorum, unless this operation has read enough to give it one. */
inline healCopies() {
  d_step {
    lost = 0; named = 0;
    EACH(i, NODES) { lost = lost | (HAS(my.held, i) && copy[i].term == 0 -> BIT(i) : 0) }
    EACH(i, OPERATIONS + 1) { named = named | (HAS(KNOWN_RULES, i) -> rule[i].confirmers | BIT(rule[i].primary) : 0) }
    lost = lost & ~(vacant & ~named); /* Such a host is simply added. */
    my.held = my.held & ~lost;
    findRulesOf(lost & primaries & ~mine.fenced);
    if
    :: lost == 0
    :: own != 0 -> mayHealPrimary()
    :: else -> mayHealStandby()
    fi;
    lost = (ok -> lost : 0);
    my.held = my.held | lost;
    store(lost & ~vacant)
  }
}

inline chooseOperation() {
  my.primary = NONE;
  if
  :: HELD_PRIMARIES -> pickNodeOf(HELD_PRIMARIES); my.primary = pick; my.next = PLAN
  :: (mine.leaving & HELD_STANDBYS) && HAS(HELD_STANDBYS, inForce.primary) ->
    /* A switchover was cut short, and its target is seen not to be promoted. */
    pickNodeOf(mine.leaving); my.primary = pick; my.next = PLAN;
    primaries = primaries | BIT(pick); upstream[pick] = NONE
  :: mine.chosen & HELD_STANDBYS -> /* Finishes a failover, with no quorum */
    pickNodeOf(mine.chosen); my.primary = pick; my.goal = LAST(mine.agreed); my.next = AGREE
  :: HELD_STANDBYS ->
#ifdef WITHOUT_RULE_7
    pickNodeOf(HELD_STANDBYS);
    d_step { found = mine.claimed; assign(mine, copy[pick]); mine.claimed = found }
#endif
    my.standbys = HELD_STANDBYS;
    isQuorumOfEvery(my.standbys | (my.held & THE_ETCD), KNOWN_RULES);
    goOnIf(ok, CLAIM)
  :: !HELD_PRIMARIES -> my.next = REFRESH
  fi
}

/* `build`, `start`, a scale-out or the agent. It needs no quorum, but the node gets the record first. */
inline attachAnyNodes() {
  EACH(host, NODES) {
    if
    :: HAS(my.held, host) && host != my.primary && (HAS(mine.fenced, host) || !STREAMS(host, my.primary)) ->
      d_step {
        store(BIT(host));
        noteAttached(host);
        wal[host] = (HAS(mine.fenced | vacant, host) || !WITHIN(wal[host], wal[my.primary]) ->
                     wal[my.primary] : wal[host]);
        upstream[host] = my.primary; waitsAs[host] = 0;
        primaries = primaries & ~BIT(host); vacant = vacant & ~BIT(host);
        my.standbys = my.standbys | BIT(host)
      }
    :: true -> my.held = my.held & ~(BIT(host) & vacant)
    fi
  }
  my.standbys = my.standbys & mine.fenced
}

#define MEMBERS (ALL_NODES & ~mine.fenced | my.standbys)

/* Any confirmers and any k. That covers scaling, `build`, `promote`, `demote`, `apply` and going on alone. */
inline chooseAnyRule() {
  pick = MEMBERS & ~ZONE_OF(my.primary);
  keepAnySubset(pick);
  rule[ME].primary = my.primary; rule[ME].confirmers = pick; my.goal = ME;
  if
  :: pick == 0 -> rule[ME].k = 0
  :: COUNT(pick) >= 1 -> rule[ME].k = 1
  :: COUNT(pick) >= 2 -> rule[ME].k = 2
  :: COUNT(pick) >= 3 -> rule[ME].k = 3
  fi;
  if
  :: rule[ME].etcd = NAMES_ETCD
  :: HA_CHANGES && (NAMES_ETCD || !hasHadEtcd) -> rule[ME].etcd = !NAMES_ETCD; hasHadEtcd = true
  fi
}

#ifdef WITHOUT_CLAIMS
#define FIRST_STEP PROPOSE
#else
#define FIRST_STEP (mine.claimed > mine.term -> CLAIM_TERM : PROPOSE)
#endif

/* Where neither history is a prefix of the other, either node may be taken for the further one. */
#define IS_BEHIND(a, b) (HAS(my.standbys, b) && wal[a] != wal[b] && WITHIN(wal[a], wal[b]))
#define IS_FURTHEST(a) (!IS_BEHIND(a, 0) && !IS_BEHIND(a, 1) && !IS_BEHIND(a, 2) && !IS_BEHIND(a, NODES - 1))

inline isStillFenced(rules) {
  my.standbys = my.standbys & my.held;
  isQuorumOfEvery(my.standbys | (my.held & THE_ETCD), rules)
}

#define RUNNING(o) ((o) < OPERATIONS && operation[(o) % OPERATIONS].next != 0)
#define RUNNING_NOW (RUNNING(0) + RUNNING(1) + RUNNING(2) + RUNNING(3) + RUNNING(4))
#define MAY_START (isInstalled && started == _pid && RUNNING_NOW < AT_ONCE)

active [OPERATIONS] proctype Operator() {
end:
  do
  :: atomic {
    if
    :: MAY_START ->
      lockAndRead();
      if
      :: mine.term > 0 -> healCopies(); chooseOperation()
      :: else
      fi
    :: my.next != 0 && started < OPERATIONS -> my.next = 0 /* Killed, or given up */

    :: my.next == REFRESH -> /* Several in a row: more than a change has writes */
      my.held = my.held & ~vacant; mine.revision = mine.revision + 4; write(); noteRefreshed(); my.next = 0

    :: my.next == PLAN ->
      attachAnyNodes();
      if
      :: chooseAnyRule(); my.next = FIRST_STEP
      :: HELD_STANDBYS && !ZONES ->
        pickNodeOf(HELD_STANDBYS); makeRuleFor(pick, inForce.confirmers | BIT(my.primary)); my.next = FIRST_STEP
      :: HELD_STANDBYS && ZONES ->
        pickNodeOf(HELD_STANDBYS); makeRuleFor(pick, MEMBERS); my.next = FIRST_STEP
      :: KNOWN_RULES != BIT(LAST(KNOWN_RULES)) -> /* Concludes what was cut short, with no quorum */
        d_step { findRulesOf(BIT(my.primary)); my.goal = LAST(own); my.standbys = 0; goOnIf(own, TAKE_EFFECT) }
      fi

    /* A change, and the first steps of a switchover */
    :: my.next == CLAIM_TERM ->
      mine.claimed++;
      write();
      isAgreement();
      mine.term = mine.claimed;
      goOnIf(ok, PROPOSE)
    :: my.next == PROPOSE ->
      mine.proposed = mine.proposed | BIT(ME); mine.leaving = 0; mine.chosen = 0;
      mine.fenced = mine.fenced & ~my.standbys; my.standbys = 0;
      writeNextVersion();
#ifdef WITHOUT_RULE_5
      ok = true;
#else
      isAgreement();
#endif
      goOnIf(ok, AGREE)
    :: my.next == AGREE ->
      mine.agreed = KNOWN_RULES; mine.proposed = 0;
      mine.leaving = BIT(my.primary) & ~BIT(rule[my.goal].primary);
      mine.chosen = BIT(my.primary) & ~primaries;
      writeNextVersion();
      if
      :: mine.leaving -> goOnIf(HAS(my.held, rule[ME].primary), DEMOTE)
      :: mine.chosen -> my.next = PROMOTE
      :: else -> my.next = TAKE_EFFECT
      fi
    :: my.next == TAKE_EFFECT -> waitsAs[my.primary] = my.goal; my.next = CONCLUDE
    :: my.next == CONCLUDE ->
#ifdef WITHOUT_RULE_6
      ok = true;
#else
      d_step { findConfirmers(my.goal, wal[my.primary]); ok = ENOUGH(my.goal) }
#endif
      if
      :: ok ->
        /* A scale-in also removes the confirmers that the change dropped. */
        if
        :: true
        :: my.standbys = rule[LAST(mine.agreed & ~BIT(my.goal))].confirmers & ~rule[my.goal].confirmers;
          my.standbys = my.standbys & ~BIT(my.primary) & ~mine.fenced
        fi;
        noteConcluded();
        mine.fenced = mine.fenced | my.standbys;
        mine.agreed = BIT(my.goal); mine.proposed = 0; mine.leaving = 0; mine.chosen = 0;
        writeNextVersion();
        goOnIf(my.standbys & my.held, ERASE)
      :: else
      fi
    :: my.next == ERASE ->
      d_step {
        EACH(i, NODES) {
          if
          :: HAS(my.standbys & my.held, i) ->
            vacant = vacant | BIT(i); wal[i] = 0; upstream[i] = NONE; assign(copy[i], blank); noteRemoved()
          :: else
          fi
        }
        my.next = 0
      }

    /* The rest of a switchover */
    :: my.next == DEMOTE -> primaries = primaries & ~BIT(my.primary); my.primary = rule[ME].primary; my.next = HAND_OVER
    :: my.next == HAND_OVER ->
      pickNodeOf(mine.leaving);
      goOnIf(wal[my.primary] == wal[pick], PROMOTE)

    /* A failover */
    :: my.next == CLAIM ->
      my.held = my.held & ~vacant;
      mine.claimed = MAX(mine.claimed, mine.term) + 1;
      write();
      isStillFenced(KNOWN_RULES);
      goOnIf(ok, DETACH)
    :: my.next == DETACH ->
      keepAnySubset(my.standbys);
#ifndef WITHOUT_DETACHING
      d_step { EACH(i, NODES) { upstream[i] = (HAS(my.standbys & my.held, i) -> NONE : upstream[i]) }; skip }
#endif
      isStillFenced(KNOWN_RULES);
      goOnIf(ok, RECORD)
    :: my.next == RECORD ->
      my.standbys = my.standbys & my.held;
      d_step { EACH(i, NODES) { host = host | (HAS(my.standbys, i) && IS_FURTHEST(i) -> BIT(i) : 0) }; skip }
      if
      :: host != 0 ->
        pickNodeOf(host);
        my.primary = pick;
        makeRuleFor(pick, my.standbys);
        mine.term = mine.claimed; mine.proposed = mine.proposed | BIT(ME);
        mine.fenced = ALL_NODES & ~my.standbys; mine.leaving = 0; mine.chosen = 0;
        write();
        isStillFenced(KNOWN_RULES & ~BIT(ME));
        my.standbys = 0;
        goOnIf(ok, AGREE)
      :: else -> my.next = 0
      fi

    /* The end of a switchover or a failover */
    :: my.next == PROMOTE ->
      d_step {
        waitsAs[my.primary] = my.goal; upstream[my.primary] = NONE;
        primaries = primaries | BIT(my.primary); wal[my.primary] = wal[my.primary] | BIT(my.goal);
        if
        :: mine.term >= successorTerm -> successor = my.primary; successorTerm = mine.term
        :: else
        fi;
        my.next = POINT
      }
    :: my.next == POINT ->
      pick = HELD_STANDBYS;
      keepAnySubset(pick);
      d_step { EACH(i, NODES) { upstream[i] = (HAS(pick, i) -> my.primary : upstream[i]) }; skip }
      my.next = CONCLUDE
    fi;
    settle()
  }
  od
}

#define self (_pid - OPERATIONS)

/* None of this has to happen, which stands for a link or a node that is down. */
active [NODES] proctype Server() {
end:
  do
  :: d_step {
    writer == NONE && HAS(primaries, self) && MAY_WRITE ->
    writer = self; wal[self] = wal[self] | COMMIT; check()
  }
  :: d_step {
    upstream[self] != NONE && STREAMS(self, upstream[self]) && wal[self] != wal[upstream[self]] ->
    wal[self] = wal[upstream[self]]; check()
  }
  od
}

init {
  d_step {
    rule[0].confirmers = CONFIRMERS; rule[0].k = K; rule[0].etcd = ETCD;
    EACH(i, HOSTS) {
      if
      :: !HAS(SPARE, i) -> copy[i].term = 1; copy[i].agreed = 1; copy[i].fenced = SPARE
      :: else
      fi
    }
    EACH(i, NODES) { upstream[i] = (i == 0 || HAS(SPARE, i) -> NONE : 0) }
    vacant = SPARE; primaries = 1; isInstalled = true
  }
end:
  false /* If this process could exit, each state would be stored both with it and without it. */
}
