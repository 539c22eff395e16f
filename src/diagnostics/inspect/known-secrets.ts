import {PtkError} from '../../errors.js'
import type {ClusterSpec} from '../../spec/types.js'
import {resolveSecret} from '../../state/secrets.js'

/** Once read, a secret is masked wherever it stands. One that cannot be read here is left to the patterns. */
export async function learnSecrets(spec: ClusterSpec | undefined): Promise<void> {
  if (!spec) return
  const written = [
    spec.dbPassword,
    spec.userPassword,
    spec.ha?.files.metaPassword,
    ...spec.users.map((user) => user.password),
  ]
  for (const ref of written.filter((each) => each !== undefined))
    await resolveSecret(ref).catch((error: unknown) => {
      if (!(error instanceof PtkError)) throw error
    })
}
