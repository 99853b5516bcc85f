site_name: Tidewright
use_directory_urls: false   # so that site/ can be read from the disk
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins: [search]
markdown_extensions:
  - tables
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - README.md
  - tutorial.md
  - trust.md
  - How to:
      - Delft3D 4: how-to/delft3d.md
      - Flexible Mesh: how-to/dflowfm.md
      - MOHID: how-to/mohid.md
      - SisBaHiA: how-to/sisbahia.md
      - A lease: how-to/lease.md
      - A cluster: how-to/cluster.md
      - Python: python.md
  - Reference:
      - Studies:
          - start.md
          - study.md
          - layouts.md
          - placement.md
          - search.md
          - turbines.md
          - year.md
          - impacts.md
          - resource.md
          - running.md
          - cluster.md
          - checks.md
          - report.md
      - Solvers:
          - delft3d.md
          - dflowfm.md
          - mohid.md
          - sisbahia.md
          - standin.md
          - translations.md
          - other-models.md
      - Files and names:
          - inputs.md
          - records.md
          - gis.md
          - files.md
          - config.md
          - api.md
  - Methods:
      - methods/responses.md
      - methods/year.md
      - methods/wakes.md
      - methods/impacts.md
      - methods/search.md
      - methods/placement.md
      - methods/scheme.md
      - methods/dflowfm.md
      - Validation:
          - validation.md
          - validation/delft3d.md
          - validation/dflowfm.md
          - validation/mohid.md
          - validation/decks.md
          - validation/year.md
          - validation/wakes.md
          - validation/impacts.md
          - validation/search.md
          - validation/placement.md
          - validation/scheme.md
          - validation/standin.md
          - validation/inputs.md
          - validation/cluster.md
  - Developing:
      - contributing.md
      - architecture.md
