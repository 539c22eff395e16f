/** HTML or SVG. Only `markup` makes it, so every value in it has been escaped. */
export class Markup {
  private constructor(readonly text: string) {}

  static from(this: void, code: TemplateStringsArray, ...values: MarkupValue[]): Markup {
    return new Markup(code.reduce((text, part, index) => text + render(values[index - 1] ?? '') + part))
  }
}

export type MarkupValue = string | number | Markup | readonly Markup[]

export const markup = Markup.from

function render(value: MarkupValue): string {
  if (value instanceof Markup) return value.text
  if (typeof value === 'object') return value.map(render).join('\n')
  return String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}
