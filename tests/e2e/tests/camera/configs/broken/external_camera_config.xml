<ExternalCamera>
    <Provider><ignore><id>twenty</ignore>
