// A bulletin as a PDF, in the Typst language. site/pdf.py supplies `data`, in which every text is a plain string.
#let data = json(bytes(sys.inputs.bulletin))
#let colour(name) = rgb(data.colours.at(name))
#let brand = colour("brand")
#let soft = rgb("#52606d")
#let wash = rgb("#f3f6f8")
#let rule = 0.4pt + rgb("#c5ccd3")
#let small(body) = text(size: 8.5pt, fill: soft, body)

#set document(title: data.title, author: data.office)
#set text(font: "Libertinus Serif", size: 10.5pt, lang: data.language, fill: rgb("#1c2630"), number-width: "tabular")
#set par(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 22mm, bottom: 22mm),
  header: if data.synthetic != "" { block(width: 100%, fill: rgb("#ffe9a8"), inset: 4pt, align(center, data.synthetic)) },
  footer: context small(grid(columns: (1fr, auto), gutter: 1em, [#data.office · #data.subject], counter(page).display("1 / 1", both: true))),
)
#show heading.where(level: 1): it => block(above: 1.6em, below: 0.8em, sticky: true, width: 100%, inset: (bottom: 4pt), stroke: (bottom: 0.8pt + brand), text(size: 14pt, fill: brand, it.body))
#show heading.where(level: 2): set text(size: 11pt)
#show link: set text(fill: colour("link"))
#show regex("https?://\S*[^\s.,;]"): it => link(it.text, it)

// Render a node of the commentary's Markdown.
#let markdown(node) = {
  let parts = node.children.map(markdown)
  let body = parts.join()
  if node.type == "text" { node.text }
  else if node.type == "paragraph" { body + parbreak() }
  else if node.type == "heading" { heading(level: 2, outlined: false, [#body]) }
  else if node.type == "strong" { strong([#body]) }
  else if node.type == "em" { emph([#body]) }
  else if node.type == "link" and node.attributes.href.starts-with(regex("https?:|mailto:")) { link(node.attributes.href, [#body]) }
  else if node.type == "bullet_list" { list(..parts.map(part => [#part])) }
  else if node.type == "ordered_list" { enum(start: node.attributes.at("start", default: 1), ..parts.map(part => [#part])) }
  else if node.type == "blockquote" { quote(block: true, [#body]) }
  else if node.type == "code_inline" { raw(node.text) }
  else if node.type in ("code_block", "fence") { raw(block: true, node.text) }
  else if node.type == "softbreak" { " " }
  else if node.type == "hardbreak" { linebreak() }
  else if node.type == "hr" { line(length: 100%, stroke: rule) }
  else { body }
}

#let caption(words) = block(sticky: true, below: 0.6em, text(size: 9.5pt, weight: "bold", words))

#let show-table(values, breakable: true) = block(above: 1.2em, below: 1.2em, breakable: breakable, {
  caption(values.caption)
  set text(size: if values.columns.len() > 6 { 8pt } else { 9pt })
  let cell(row, words) = table.cell(
    fill: if row.style == "country" { wash },
    stroke: if row.style == "before-break" { (top: (dash: "dashed"), bottom: rule) } else { (bottom: rule) },
    text(weight: if row.style == "country" { "bold" } else { "regular" }, words),
  )
  table(
    columns: (1fr,) + (auto,) * (values.columns.len() - 1),
    align: (x, _) => if x < values.text_columns { left } else { right },
    inset: (x: 5pt, y: 3pt),
    stroke: none,
    table.header(..values.columns.map(name => table.cell(stroke: (bottom: 0.8pt), align(bottom, strong(name))))),
    ..values.rows.map(row => row.cells.map(words => cell(row, words))).flatten(),
  )
  for note in values.notes { par(small(note)) }
})

// The symbol of one entry in a legend. `classes` are the CSS classes that it has on the site.
#let symbol-of(classes) = {
  let paint = classes.filter(name => name in data.colours).map(colour).at(0, default: white)
  let swatch(fill) = box(width: 7pt, height: 7pt, fill: fill, stroke: 0.4pt + soft)
  if "break" in classes { box(line(length: 8pt, angle: 90deg, stroke: (thickness: 0.7pt, dash: (2pt, 1.5pt)))) }
  else if "hollow" in classes { box(circle(radius: 2.5pt, stroke: 1.2pt + paint)) }
  else if "band" in classes {
    // The bands of a fan chart lie on each other, so each is darker than the one before.
    let lightness = if "layers-3" in classes { 47% } else if "layers-2" in classes { 61% } else { 75% }
    box(width: 10pt, height: 5pt, fill: paint.lighten(lightness))
  }
  else if "none" in classes { swatch(tiling(size: (3pt, 3pt), line(start: (0pt, 3pt), end: (3pt, 0pt), stroke: 0.6pt + soft))) }
  else if "doubt" in classes { swatch(tiling(size: (2.4pt, 2.4pt), circle(radius: 0.5pt, fill: black))) }
  else { swatch(paint) }
}

#let show-graphic(graphic, height: auto) = block(above: 1.2em, breakable: false, {
  caption(graphic.title)
  if graphic.legend != () {
    par(small(graphic.legend.map(key => box[#symbol-of(key.classes) #key.label]).join(h(0.8em, weak: true))))
  }
  image(bytes(graphic.svg), format: "svg", alt: graphic.title, width: 100%, height: height, fit: "contain")
  for note in graphic.notes { block(spacing: 0.5em, small(note)) }
})

// A map or a chart with its table. A table is missing if it is so long that it is in the annex.
#let show-item(item) = {
  if item.table == none {
    if item.graphic != none { show-graphic(item.graphic, height: if item.graphic.is_map { 135mm } else { 75mm }) }
    par(small(data.texts.table_in_annex))
  } else if item.graphic == none {
    show-table(item.table)
  } else {
    show-graphic(item.graphic, height: if item.graphic.is_map { 105mm } else { 60mm })
    show-table(item.table, breakable: item.table.rows.len() > 12)
  }
}

#let show-card(card) = grid.cell(fill: wash, inset: 7pt, {
  set par(spacing: 0.55em)
  par(text(size: 9pt, weight: "bold", card.label))
  par[#text(size: 20pt, weight: "bold", fill: brand, card.value) #small(card.unit)]
  for words in card.lines { par(small(words)) }
})

#let show-terms(pairs) = grid(columns: (42mm, 1fr), column-gutter: 4mm, row-gutter: 0.8em, ..pairs.map(((term, meaning)) => (strong(term), meaning)).flatten())

// The logo is 10 mm high, unless that would make it too wide.
#let show-logo() = context {
  let sized(..size) = image(bytes(data.logo), alt: data.office, ..size)
  let is-wide = measure(sized(height: 10mm)).width > 65mm
  box(fill: white, inset: 4pt, radius: 2pt, if is-wide { sized(width: 65mm) } else { sized(height: 10mm) })
}

#block(width: 100%, fill: brand, inset: 10pt, {
  set text(fill: white)
  let names = [#text(size: 14pt, weight: "bold", data.office) \ #data.subject]
  if data.logo == none { names } else { grid(columns: (auto, 1fr), gutter: 10pt, align: horizon, show-logo(), names) }
})
#small(data.status)
#block(above: 0.9em, below: 1em, title(text(size: 19pt, data.title)))
#for notice in data.notices { block(width: 100%, fill: rgb("#fff7ee"), stroke: (left: 2.5pt + colour("b")), inset: 7pt, notice) }

#if data.errata != none { show-table(data.errata) }
#heading(outlined: false, data.texts.main_points)
#list(spacing: 0.8em, ..data.main_points)
#block(above: 1.2em, breakable: false, grid(columns: (1fr,) * 3, gutter: 5pt, ..data.cards.map(show-card)))
#block(breakable: false, {
  show link: set text(fill: black)
  outline(title: data.texts.contents, depth: 1)
})

#if data.commentary != () {
  heading(data.texts.commentary)
  for node in data.commentary { markdown(node) }
}

#for section in data.sections {
  heading(section.heading)
  // A map's few words stay on its page.
  let has-map = section.items.any(item => item.graphic != none and item.graphic.is_map)
  for words in section.paragraphs { block(sticky: has-map, par(words)) }
  for item in section.items { show-item(item) }
}

#heading(data.texts.technical_note)
#{
  set text(size: 9.5pt)
  for words in data.method { par(words) }
  par(data.dagger)
  heading(level: 2, data.texts.definitions)
  show-terms(data.definitions)
  if data.references != () { heading(level: 2, data.texts.references) }
  for words in data.references { par(text(lang: "en", words)) }
}

#if data.annex != () {
  heading(data.texts.annex)
  for values in data.annex { show-table(values) }
}

#block(breakable: false, above: 1.6em, {
  heading(data.texts.about)
  show-terms(data.about)
  par(small(data.source))
})
