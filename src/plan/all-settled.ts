/** Like `Promise.all`, but nothing is still running when it fails. */
export async function allSettled<Value>(promises: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(promises)
  return Promise.all(promises)
}
