site_name: edmfix
site_dir: build/site
strict: true
use_directory_urls: false # so that the site also opens from the disk
exclude_docs: "*.py"
hooks: [tools/site_hooks.py]
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

# The hooks add the home page and the changelog, and list every other page under Guides.
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - Guides:
      - large.md
  - Reference:
      - cli.md
      - formats.md
      - python.md
      - api.md
      - native.md
      - matlab.md
      - changelog.md
  - How it works:
      - verdicts.md
      - method.md
      - rates.md
      - paper.md
      - performance.md
      - development.md

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
