site_name: smrm
site_description: The whole distribution of the reward that a Markov process collects on its way to a goal
theme:
  name: readthedocs
  highlightjs: false  # Pygments colours the code, so that the pages need no network.
extra_css:
  - style.css
exclude_docs: |
  *.py
  __pycache__/
markdown_extensions:
  - attr_list
  - pymdownx.highlight: { use_pygments: true, noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - autorefs: { link_titles: false }
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [hybrid, validation]
            extensions: [docs/api/hide_members.py]
            filters: ["!^_"]
            members_order: source
            group_by_category: false
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 88
            show_root_heading: true
            show_bases: false
            show_labels: false
            show_source: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Tutorial: index.md
  - For reliability engineers: for-reliability.md
  - For health and operations analysts: for-health-and-operations.md
  - For verification researchers: for-verification.md
  - For teachers: for-teaching.md
  - Models and files: models.md
  - Matrices: matrices.md
  - Rates and clocks: clocks.md
  - Bringing your own model: importing.md
  - Models from data: fitting.md
  - PRISM, Storm and JANI: prism.md
  - More questions: questions.md
  - Availability and cost over time: timeline.md
  - Decisions: decisions.md
  - Profit and loss: negative.md
  - Properties and sweeps: properties.md
  - Exact work: exact.md
  - A report to hand on: report.md
  - Methods and their errors: methods.md
  - How it works:
      - The solver: solver.md
      - Timelines: solver-timeline.md
      - Best policies: solver-decisions.md
      - Negative rewards: solver-negative.md
  - Performance: performance.md
  - Limits: limits.md
  - Extending smrm: extending.md
  - Reference:
      - Overview: reference.md
      - Models: api/models.md
      - Questions: api/questions.md
      - Results: api/results.md
      - Errors and warnings: api/errors.md
      - smrm.dist: api/dist.md
      - smrm.methods: api/methods.md
      - smrm.generate: api/generate.md
      - Types of arguments: api/types.md
