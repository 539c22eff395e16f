const ANY_TOKEN = /^ptk-v\d+\./
const VENDOR_TOKEN = /^pTk6[A-Za-z0-9+/_=-]{40,}$/
export const VARIABLE = /^\$\{([A-Za-z_]\w*)\}$/

export function secretForm(written: string): 'variable' | 'token' | 'vendor-token' | 'plain' {
  const text = written.trim()
  if (VARIABLE.test(text)) return 'variable'
  if (ANY_TOKEN.test(text)) return 'token'
  return VENDOR_TOKEN.test(text) ? 'vendor-token' : 'plain'
}
