/** What `status` says of backups. */

export const HISTORY_GONE = "The repository has lost the cluster's backups and WAL."

export interface BackupStatus {
  last_backup: string | null
  last_backup_age_seconds: number | null
  /** `failing` also while it has a hole. `unknown` where there is no primary to ask. */
  archive: 'ok' | 'failing' | 'unknown'
  /** Set while WAL that the newest backup needs is missing from the archive. It names the way out. */
  archive_hole: string | null
  /** Why the archive fails, the last scheduled backup failed, or the repository cannot be read. */
  problems: string[]
}
