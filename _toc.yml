format: jb-book
root: book/index
parts:
  - caption: Reference
    chapters:
      - file: book/errata
      - file: book/verdicts
      - file: book/api
      - file: book/performance
      - file: book/using
      - file: book/bibliography
