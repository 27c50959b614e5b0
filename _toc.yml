format: jb-book
root: book/index
parts:
  - caption: The five papers
    chapters:
      - file: book/meng
      - file: book/barik
      - file: book/bolarin
      - file: book/jian
      - file: book/chahrazed
  - caption: Beyond the papers
    chapters:
      - file: book/comparison
      - file: book/explorer
      - file: book/own-model
      - file: book/methods
  - caption: Reference
    chapters:
      - file: book/errata
      - file: book/verdicts
      - file: book/api
      - file: book/performance
      - file: book/using
      - file: book/bibliography
