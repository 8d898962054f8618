# `make docs` builds the site. docs/hook.py chooses its files, and takes the navigation from the README's manual.
site_name: pollsim
site_description: Fast Monte Carlo simulation of polling systems, with confidence intervals
site_dir: build/site
use_directory_urls: false  # so that the pages can be opened as files; only the search needs a web server
hooks: [docs/hook.py]
watch: [README.md, src/pollsim]

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [content.code.copy, navigation.footer, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options:
              # A part takes its fields as arguments, which the source does not show. The tests compare the two.
              warn_unknown_params: false
            docstring_section_style: list
            filters: ["!^_", "!^model_"]  # the second are pydantic's
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
