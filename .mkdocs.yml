site_name: bayesrank
theme: readthedocs
extra_css: [tables.css]
nav:
  - Start: index.md
  - Formulas and data: formulas.md
  - Rows: rows.md
  - Contests: contests.md
  - Several measures: measures.md
  - Time: time.md
  - What a fit allows for: allowances.md
  - Priors: priors.md
  - Methods and guarantees: methods.md
  - Checking a result: checking.md
  - Where to sample next: planning.md
  - Files and the command: files.md
  - Saving: saving.md
  - Coming from other tools: migrating.md
  - Measured error rates: study.md
  - Performance: performance.md
  - API reference: api.md
  - Development: development.md
  - The tape: tape.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            show_source: false
            show_root_heading: true
            members_order: source
            merge_init_into_class: true
