/*
 * Shows that the model is not vacuous. With PROGRESS, the commit is written only after an operation has ended, and its
 * acknowledgement fails an assertion that is named for what that operation did. `pan -c0` lists them all.
 */
#ifdef PROGRESS

bool added, readmitted, removed, raisedK, loweredK, wentAlone, changedConfirmers, switchedOver, failedOver, refreshed;
byte joined, rejoined;
bool isDone;

#define MAY_WRITE isDone
#define before rule[LAST(mine.agreed & ~BIT(my.goal))]
#define after rule[my.goal]

inline noteAttached(node) {
  joined = joined | (BIT(node) & vacant);
  rejoined = rejoined | (BIT(node) & mine.fenced & ~vacant)
}

inline noteConcluded() {
  d_step {
    if
    :: writer == NONE ->
      isDone = true;
      added = (joined & after.confirmers & ~before.confirmers) != 0;
      readmitted = (rejoined & after.confirmers & ~before.confirmers) != 0;
      switchedOver = mine.leaving != 0;
      failedOver = !switchedOver && after.primary != before.primary && mine.term > 1;
      raisedK = after.k > before.k;
      loweredK = after.k < before.k && after.k > 0 && after.primary == before.primary;
      wentAlone = after.k < before.k && after.k == 0;
      changedConfirmers = after.primary == before.primary && after.k == before.k &&
                          after.confirmers != before.confirmers
    :: else
    fi
  }
}

inline noteRemoved() { removed = removed || writer == NONE }
inline noteRefreshed() { refreshed = refreshed || (writer == NONE && my.held != 0); isDone = isDone || refreshed }

inline reportProgress() {
  if
  :: acknowledged && writer == successor ->
    assert(!added); assert(!readmitted); assert(!removed); assert(!raisedK); assert(!loweredK); assert(!wentAlone);
    assert(!changedConfirmers); assert(!switchedOver); assert(!failedOver); assert(!refreshed)
  :: else
  fi
}

#else

#define MAY_WRITE true
#define noteAttached(node) skip
#define noteConcluded() skip
#define noteRemoved() skip
#define noteRefreshed() skip
#define reportProgress() skip

#endif
