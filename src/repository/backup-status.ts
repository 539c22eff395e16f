/** What `status` says of backups. */

export const HISTORY_GONE = "The repository has lost the cluster's backups and WAL."
