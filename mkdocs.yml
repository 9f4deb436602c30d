# `make docs` builds the manual into site/. The navigation comes from docs/README.md.
site_name: specc
strict: true
hooks: [docs/tools/website.py, docs/tools/reference.py]
exclude_docs: tools/
theme:
  name: material
  font: false  # The theme would fetch its fonts from the internet.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
plugins: [search, offline]
extra:
  polyfills: [assets/iframe-worker.js]  # The hook writes it. Without this name, the theme takes one from a CDN.
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # The same anchors as on GitHub.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
