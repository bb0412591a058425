# Grabski's maintenance operation, Tables 1 to 3. Its step 6 is seven transitions.
data: maintenance_operation.csv
transitions: 7
source_study: quick
