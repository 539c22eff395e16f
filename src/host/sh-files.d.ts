/** A shell program is imported as its text, for `shellProgram`. The bundler and vitest each have a rule for that. */
declare module '*.sh' {
  const source: string
  export default source
}

declare module '*.zsh' {
  const source: string
  export default source
}

declare module '*.fish' {
  const source: string
  export default source
}
