/** Whether this process has changed anything. One command may run several operations, and refuse in a later one. */
let isChanged = false

export function noteChange(): void {
  isChanged = true
}

export function hasChangedAnything(): boolean {
  return isChanged
}
